import { configure, type Deltas, deltas } from "sockpack";
import {
  type Deltas as ChannelDeltas,
  channel,
  deltas as channelDeltas,
  type SendOptions,
} from "sockpack/ws";
import { expectTypeOf } from "vitest";

expectTypeOf(deltas()).toEqualTypeOf<Deltas>();
expectTypeOf(channelDeltas()).toEqualTypeOf<ChannelDeltas>();

configure({ wire: "adaptive", upstream: deltas() });
configure({ wire: "adaptive", upstream: channelDeltas() });
expectTypeOf<{ compress: false }>().toExtend<SendOptions>();
channel(new WebSocket(""), { compression: deltas() });
// @ts-expect-error: it must be called
configure({ wire: "adaptive", upstream: deltas });
// @ts-expect-error: it is no flag
configure({ wire: "adaptive", upstream: true });
