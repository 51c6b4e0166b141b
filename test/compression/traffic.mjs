// Seeded traffic for a writer with many readers: a script of what happens, and a way to play it.
import { random } from "../../bench/workloads/events.mjs";
import { door } from "./door.mjs";

const { assignToAudience, CodedCompressor, Frame, Histories, PlainCompressor, QUIET_SWEEPS } = door;
const WORDS = "the quick brown fox jumps over a lazy dog id name 2026 ok".split(" ");
export const SHORT = [8, 16, 24, 40, 40, 100, 100, 300];
export const ANY = [5, ...SHORT, 1023, 1024, 1024, 3000, 8192, 8193, 20_000];

export function dice(seed) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  return { int, pick: (list) => list[int(list.length)], chance: (odds) => next() < odds };
}

/** Gives a function that makes the next frame of one topic, which is mostly an edit of its last. */
function topicOf({ int, pick }, length) {
  function float() {
    const value = pick([
      int(1e4) / 100,
      int(1e4) / 100,
      -int(99) / 10,
      int(1e9) / 7,
      -0,
      NaN,
      1e300,
    ]);
    const bytes = Buffer.alloc(9, 0xcb);
    bytes.writeDoubleBE(value, 1);
    return bytes;
  }
  const piece = pick([
    () => Buffer.from(`${pick(WORDS)} `),
    () => Buffer.from(pick(["a", "b", "ab", "ba"])),
    () => Buffer.concat([Buffer.from(pick(["\x01x", "\x05price"])), float()]),
    () => Buffer.of(int(256), int(256), int(256), int(256)),
  ]);
  function fresh(size) {
    const pieces = [];
    for (let left = size; left > 0; left -= pieces.at(-1).length) pieces.push(piece());
    return Buffer.concat(pieces, size);
  }
  let bytes = fresh(length);
  const first = pick([0x92, 0x92, 0x92, 0x9f, 0xdc]);

  return (borrowed) => {
    for (let edits = int(4); edits > 0; edits--) {
      const [at, size] = [int(bytes.length), 1 + int(pick([4, 30, length]))];
      const [head, tail] = [bytes.subarray(0, at), bytes.subarray(at)];
      const parts = pick([
        () => [head, fresh(size), tail.subarray(size)],
        () => [head, fresh(size), tail],
        () => [head, tail.subarray(size)],
        () => [tail, head],
        () => [head, borrowed.subarray(int(borrowed.length)).subarray(0, size), tail],
        () => [fresh(length)],
      ])();
      bytes = Buffer.concat(parts);
    }
    const size = length + pick([0, 0, 0, -1, 1]);
    bytes = Buffer.concat([bytes, fresh(Math.max(size - bytes.length, 0))], size);
    const mark = bytes.indexOf(0xcb, int(size));
    if (mark > 0 && mark + 9 <= size)
      bytes.writeDoubleBE(Math.round(bytes.readDoubleBE(mark + 1) * 100 + int(9)) / 100, mark + 1);
    return bytes.fill(first, 0, 1);
  };
}

/**
 * Gives a list of events. One with `bytes` goes `to` some readers, as a broadcast if it has a `room`.
 * The others `stall` a reader, `resume` it, `close` its compressor, or make some `sweeps`.
 */
export function scriptOf(seed, { events, readers, rooms, lengths, upsets }) {
  const rolls = dice(seed);
  const { int, pick, chance } = rolls;
  const everyone = Array.from({ length: readers }, (_, reader) => reader);
  const joinsAt = everyone.map(() => (chance(0.3) ? int(events / 2) : 0));
  const missing = everyone.map(() => pick([0, 0, 0.05, 0.5, 0.98]));
  const members = Array.from({ length: rooms }, () => everyone.filter(() => chance(0.9)));
  const topics = Array.from({ length: 1 + int(8) }, () => topicOf(rolls, pick(lengths)));
  const [ownShare, relayShare] = [pick([0.02, 0.3, 0.8]), pick([0, 0.5, 1])];
  let bytes = Buffer.alloc(1);

  return Array.from({ length: events }, (_, time) => {
    const reader = int(readers);
    if (chance(upsets)) {
      const sweeps = pick([1, 3, QUIET_SWEEPS + 1]);
      const waits = [{ stall: reader }, { stall: reader }, { resume: reader }, { resume: reader }];
      return pick([...waits, ...waits, { close: reader }, { sweeps }]);
    }
    const topic = int(topics.length);
    bytes = topics[topic](bytes);
    const kind = topic % 3;
    if (chance(ownShare / rooms)) return { bytes, kind, to: [reader] };
    const [room, sender] = [int(rooms), chance(relayShare) ? reader : undefined];
    const gets = (each) => each !== sender && time >= joinsAt[each] && !chance(missing[each]);
    return { bytes, kind, room, sender, to: members[room].filter(gets) };
  });
}

/** Gives, for each reader, each frame's `bytes` with what was `written` for it. `versions` are the readers'. */
export function play(script, versions, budget, afterTurn) {
  const allocate = (size) => new Uint8Array(size).fill(0xa5);
  const histories = new Histories(budget, { allocate, afterTurn });
  const readers = versions.map((version) => ({
    compressor: new (version === 3 ? PlainCompressor : CodedCompressor)(histories),
    waiting: undefined,
    log: [],
  }));
  let mostBytes = 0;
  function write({ compressor, log }, { frame, bytes }) {
    log.push({ bytes, written: compressor.compress(frame) });
    mostBytes = Math.max(mostBytes, histories.bytes);
  }
  function resume(reader) {
    for (const message of reader.waiting ?? []) write(reader, message);
    reader.waiting = undefined;
  }
  function send({ bytes, kind, room, sender, to }) {
    const frame = new Frame(Buffer.from(bytes), kind);
    const audience = { key: `room ${room}`, size: to.length + 1, sender };
    if (room !== undefined && !assignToAudience(frame, audience, histories)) return;
    for (const reader of to.map((index) => readers[index])) {
      if (reader.waiting === undefined) write(reader, { frame, bytes });
      else {
        const old = frame.bytes;
        frame.detach(Buffer.from(bytes));
        old.fill(0);
        reader.waiting.push({ frame, bytes });
      }
    }
  }

  for (const event of script) {
    if (event.bytes) send(event);
    else if ("stall" in event) readers[event.stall].waiting ??= [];
    else if ("resume" in event) resume(readers[event.resume]);
    else if ("close" in event) readers[event.close].compressor.close();
    else for (let count = 0; count < event.sweeps; count++) histories.sweep();
  }
  for (const reader of readers) resume(reader);
  for (const { compressor } of readers) compressor.close();
  // A group for which no reader had a lane is left to the sweep.
  for (const group of histories.groups.values()) if (group.members === 0) histories.free(group);
  return { logs: readers.map(({ log }) => log), mostBytes, bytesLeft: histories.bytes };
}
