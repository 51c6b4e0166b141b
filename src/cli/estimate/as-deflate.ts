/**
 * The sizes that permessage-deflate gives, as `ws` runs it: https://www.rfc-editor.org/rfc/rfc7692
 *
 * Node's zlib flushes a message only by way of another thread, and waiting for that takes far longer
 * than the work. So a connection is cut into runs that go side by side. Each starts with the bytes
 * before it, which changes the sizes by under 1%.
 */
import { constants, createDeflateRaw } from "node:zlib";

const WINDOW = 2 ** 15;
/** Each message ends with these bytes of an empty block, which are not sent. */
const TRAILER_SIZE = 4;
const RUN_MESSAGES = 2000;
const RUN_BYTES = 2 ** 21;
const RUNS_AT_ONCE = 32;

export interface ToDeflate {
  /** Each direction is a stream of its own. */
  readonly direction: string;
  readonly payload: Uint8Array;
  onSize(size: number): void;
}

interface Run {
  readonly before: Buffer | undefined;
  readonly messages: ToDeflate[];
  bytes: number;
}

export async function deflateAll(connections: Iterable<ToDeflate>[]): Promise<void> {
  const runs = runsOf(connections);
  await Promise.all(
    Array.from({ length: RUNS_AT_ONCE }, async () => {
      for (const run of runs) await deflate(run);
    }),
  );
}

function* runsOf(connections: Iterable<ToDeflate>[]): Generator<Run> {
  for (const connection of connections) {
    const runs = new Map<string, Run>();
    for (const message of connection) {
      const run = runs.get(message.direction) ?? { before: undefined, messages: [], bytes: 0 };
      runs.set(message.direction, run);
      run.bytes += message.payload.length;
      if (run.messages.push(message) < RUN_MESSAGES && run.bytes < RUN_BYTES) continue;
      yield run;
      const past = [run.before ?? Buffer.of(), ...run.messages.map(({ payload }) => payload)];
      const before = Buffer.from(Buffer.concat(past).subarray(-WINDOW));
      runs.set(message.direction, { before, messages: [], bytes: 0 });
    }
    yield* runs.values();
  }
}

async function deflate({ before, messages }: Run): Promise<void> {
  const stream = createDeflateRaw({ flush: constants.Z_SYNC_FLUSH, dictionary: before });
  let emitted = 0;
  let counted = 0;
  stream.on("data", (chunk: Buffer) => (emitted += chunk.length));
  for (const { payload, onSize } of messages) {
    await new Promise((resolve) => stream.write(payload, resolve));
    const made = emitted + stream.readableLength;
    // An empty message makes no block, and is sent as one byte.
    onSize(Math.max(made - counted - TRAILER_SIZE, 1));
    counted = made;
  }
  stream.close();
}
