// Loops and listeners come and go on a live channel. MODEL_RUNS and MODEL_SEED make a longer run.
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { createCodec, encode, extension } from "sockpack/codec";
import { channel } from "sockpack/ws";
import { expect, test } from "vitest";
import { rounds } from "../support/size.js";
import {
  all,
  compressed,
  connect,
  describeEachWs,
  range,
  sendTogether,
  serve,
} from "./loopback.js";

const numRuns = Number(process.env.MODEL_RUNS || rounds(150));
const seed = Number(process.env.MODEL_SEED || 20261220);
const PATIENCE_MS = 5000;

const SCHEMAS = {
  none: undefined,
  sync: (value) => ({ value }),
  async: async (value) => ({ value }),
  mixed: (value) => (value % 3 ? { value } : turn({ value })),
};

/** A number that is long enough to be sent as a delta, and arrives as the number. */
class Padded {
  constructor(readonly value: number) {}
}
const codec = createCodec({
  extensions: [
    extension({
      type: 1,
      class: Padded,
      serialize: ({ value }) => [value, "some padding"],
      deserialize: ([value]) => value,
    }),
  ],
});

/** The peer sends 0, 1, 2 and so on. This records who got what, and which promises that broke. */
class Model {
  sent = 0;
  isClosing = false;
  /** Each message that any consumer has had. */
  given = new Set<number>();
  listeners = [];
  loops = [];
  /** Each call to `next`, in order. An era lasts while at least one loop is open. */
  reads: { era: number; value?: number }[] = [];
  era = 0;
  givenBeforeEra = 0;
  faults: string[] = [];

  require(holds, promise) {
    if (!holds) this.faults.push(promise);
  }

  listen(ours, afterEach = (_listener) => {}) {
    const listener = { since: this.given.size, last: undefined, isOn: true, remove: () => {} };
    const off = ours.on("message", (value) => {
      this.require(listener.isOn, `a removed listener heard ${value}`);
      if (listener.last === undefined)
        this.require(value >= listener.since, `a new listener heard ${value}, given before`);
      else this.require(value === listener.last + 1, `${value} was heard after ${listener.last}`);
      listener.last = value;
      this.given.add(value);
      afterEach(listener);
    });
    listener.remove = () => {
      off();
      listener.isOn = false;
      this.listeners = this.listeners.filter((other) => other !== listener);
    };
    this.listeners.push(listener);
  }

  openLoop(ours) {
    const loop = { iterator: ours[Symbol.asyncIterator](), pending: 0, isLeft: false };
    if (this.loops.length === 0) {
      this.era++;
      this.givenBeforeEra = this.given.size;
    }
    this.loops.push(loop);
    return loop;
  }

  async read(loop, body = () => {}) {
    const read = { era: this.era, value: undefined };
    const since = this.givenBeforeEra;
    this.reads.push(read);
    loop.pending++;
    const { done, value } = await loop.iterator.next();
    loop.pending--;
    if (done) {
      const hasEnded = this.isClosing && this.given.size === this.sent;
      this.require(loop.isLeft || hasEnded, "a loop ended before the last message");
      return;
    }
    this.require(value >= since, `a new loop took ${value}, given before`);
    read.value = value;
    this.given.add(value);
    body();
  }

  leave(loop) {
    loop.isLeft = true;
    this.loops = this.loops.filter((other) => other !== loop);
    loop.iterator.return().then(async () => {
      await turn();
      this.require(loop.pending === 0, "a read outlived its loop");
    });
  }

  /** Between them, loops take messages in order, and skip none within an era. */
  checkReads() {
    const answered = this.reads.filter(({ value }) => value !== undefined);
    for (const [index, { era, value }] of answered.slice(1).entries()) {
      const last = answered[index];
      const isInOrder = era === last.era ? value === last.value + 1 : value > last.value;
      this.require(isInOrder, `a loop took ${value} after ${last.value}`);
    }
  }

  /** Whether someone waits for a message that has been sent. A busy loop may hold listeners back. */
  isOwed() {
    const isAwaited = this.loops.some((loop) => loop.pending > 0);
    const isHeard = this.listeners.length > 0 && this.loops.length === 0;
    return (isAwaited || isHeard) && this.given.size < this.sent;
  }

  async settle() {
    for (const start = Date.now(); this.isOwed(); await turn())
      if (Date.now() - start > PATIENCE_MS) throw new Error("A consumer waits in vain");
  }
}

function command(name, argument, run, check = (_model) => true) {
  return argument.map((value) => ({
    check,
    async run(model, real) {
      await run(model, real, value);
      expect(model.faults).toEqual([]);
    },
    toString: () => `${name}(${value ?? ""})`,
  }));
}

const nothing = fc.constant(undefined);
const pick = (items, index) => items[index % items.length];
const isOpen = (model) => !model.isClosing;
const hasLoop = (model) => model.loops.length > 0;

const send = command(
  "send",
  fc.integer({ min: 1, max: 12 }),
  (model, { sendAll }, count) => sendAll(range(count).map(() => model.sent++)),
  isOpen,
);

const commands = [
  send,
  send,
  command("turn", nothing, () => turn()),
  command("settle", nothing, (model) => model.settle()),
  command("listen", nothing, (model, { ours }) => model.listen(ours)),
  command("listenOnce", nothing, (model, { ours }) => model.listen(ours, (self) => self.remove())),
  command("listenThenHandOver", fc.constantFrom("listener", "loop"), (model, { ours }, heir) =>
    model.listen(ours, (self) => {
      self.remove();
      if (heir === "listener") model.listen(ours);
      else model.read(model.openLoop(ours));
    }),
  ),
  command(
    "unlisten",
    fc.nat(5),
    (model, _, index) => pick(model.listeners, index).remove(),
    (model) => model.listeners.length > 0,
  ),
  command("openLoop", nothing, (model, { ours }) => void model.openLoop(ours)),
  command(
    "next",
    fc.nat(5),
    (model, _, index) => void model.read(pick(model.loops, index)),
    hasLoop,
  ),
  command("break", fc.nat(5), (model, _, index) => model.leave(pick(model.loops, index)), hasLoop),
  command("readOneThenListen", nothing, (model, { ours }) => {
    const loop = model.openLoop(ours);
    model.read(loop, () => {
      model.listen(ours);
      model.leave(loop);
    });
  }),
  command(
    "close",
    fc.constantFrom("ours", "peer"),
    (model, real, end) => {
      model.isClosing = true;
      real[end].close(1000);
    },
    (model) => isOpen(model) && model.sent > 10,
  ),
];

describeEachWs((ws) => {
  test("each message goes to its consumers once, in order", { timeout: 0 }, async () => {
    const served = await serve(ws);
    const holds = async (schemaKind, maxBufferedBytes, isCompressed, steps) => {
      const { socket, peer } = await connect(served, ws);
      try {
        const validate = SCHEMAS[schemaKind];
        const schema = validate && { "~standard": { validate } };
        const options = { schema, maxBufferedBytes, codec };
        const ours = isCompressed ? compressed(socket, options) : channel(socket, options);
        const theirs = isCompressed && compressed(peer, { codec });
        const sendAll = (values) => {
          if (!theirs)
            return sendTogether(
              peer,
              values.map((value) => encode(value)),
            );
          for (const value of values) theirs.send(new Padded(value), { compress: value % 5 > 0 });
        };
        const model = new Model();
        await fc.asyncModelRun(() => ({ model, real: { ours, peer, sendAll } }), steps);

        await model.settle();
        model.isClosing = true;
        peer.close(1000);
        for (const loop of model.loops) model.leave(loop);
        await turn();
        const given = model.given.size;
        // A listener may have handed over to a new loop in that turn.
        const isShared = model.listeners.length > 0 || model.loops.length > 0;
        const rest = await all(ours);
        await turn();
        expect(await ours.closed).toEqual({ code: 1000, reason: "" });
        model.checkReads();
        expect(model.faults).toEqual([]);
        expect(new Set([...model.given, ...rest])).toEqual(new Set(range(model.sent)));
        if (!isShared) expect(rest).toEqual(range(model.sent).slice(given));
        for (const { last } of model.listeners) expect(last ?? model.sent - 1).toBe(model.sent - 1);
      } finally {
        peer.terminate();
        socket.terminate();
      }
    };
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...Object.keys(SCHEMAS)),
        // At 500, four messages pause the socket.
        fc.constantFrom(undefined, 500),
        fc.boolean(),
        fc.commands(commands, { maxCommands: 40, size: "max" }),
        holds,
      ),
      { numRuns, seed, timeout: 2 * PATIENCE_MS },
    );
  });
});
