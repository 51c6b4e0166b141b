export { redisParser } from "./redis-parser.js";
export type { ClusterOptions } from "./relay.js";
export { withCodec } from "./with-codec.js";
