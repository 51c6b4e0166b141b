export { type Accelerated, accelerate } from "./accelerate.js";
export { acceptJsonClients, type JsonClients } from "./json-clients.js";
export { serveAdaptive } from "./serve-adaptive.js";
export { shareBroadcastFrames } from "./shared-frames.js";
export type { EventStats } from "./stats.js";
export { validateEvents } from "./validate-events.js";
export type { ClientEventsOf, EventsOf } from "./validation/types.js";
