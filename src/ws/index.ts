export { broadcast } from "./broadcast.js";
export { type Channel, type ChannelOptions, channel } from "./channel.js";
export { ChannelError } from "./errors.js";
