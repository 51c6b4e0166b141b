export { acceptJsonClients, type JsonClients } from "./json-clients.js";
export { shareBroadcastFrames } from "./shared-frames.js";
