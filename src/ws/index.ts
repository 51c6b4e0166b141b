export { type Deltas, deltas } from "../deltas/index.js";
export { broadcast } from "./broadcast.js";
export { channel } from "./channel.js";
export { ChannelError } from "./errors.js";
export type { Channel, ChannelOptions, SendOptions } from "./types.js";
