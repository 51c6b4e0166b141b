export { type Accelerated, accelerate } from "./accelerate.js";
export {
  acceptJsonClients,
  type JsonClients,
  serveAdaptive,
  shareBroadcastFrames,
} from "./lower-level.js";
export type { EventStats } from "./stats.js";
export { validateEvents } from "./validate-events.js";
export type { ClientEventsOf, EventsOf } from "./validation/types.js";
