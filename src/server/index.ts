export { acceptJsonClients, type JsonClients } from "./json-clients.js";
export { serveAdaptive } from "./serve-adaptive.js";
export { shareBroadcastFrames } from "./shared-frames.js";
