// Replays traces from a live server to clients in another process, and measures both.
import { startWorker } from "./turns.mjs";

const SCRIPT = new URL("traffic-worker.mjs", import.meta.url);

/** `BENCH_ROUNDS=1` tries these sections out quickly. */
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);

class Pair {
  constructor(server, clients) {
    this.workers = [clients, server];
    this.server = (...question) => server.ask(question);
    this.clients = (...question) => clients.ask(question);
  }

  both(...question) {
    return Promise.all([this.server(...question), this.clients(...question)]);
  }

  async close(count) {
    await this.server("hold", await this.clients("close", count));
  }

  /** What each message costs, when the newest `count` connections are each sent a part of a trace. */
  async emit({ names, count, from = 0, to }) {
    const messages = count * (to - from);
    const before = await this.clients("bytes");
    await this.both("cpu");
    await this.server("emit", { names, count, from, to });
    await this.clients("receive", messages);
    const [server, client] = await this.both("cpu");
    const { read } = await this.clients("bytes");
    return {
      bytes: (read - before.read) / messages,
      server: server / messages,
      client: client / messages,
    };
  }

  /** The same on new connections, which have seen none of the trace. */
  async replay(name, { count, to, isChecked }) {
    await this.clients("open", { count, checked: isChecked && name });
    const costs = await this.emit({ names: [name], count, to });
    await this.close(count);
    return costs;
  }

  /** What each message costs, when `count` new clients each send a trace of this `length`. */
  async upload(name, { count, length, isChecked }) {
    const messages = count * length;
    await this.clients("open", { count });
    await this.server("expect", { count, checked: isChecked && name });
    const before = await this.clients("bytes");
    await this.server("cpu");
    await this.clients("emit", { name, count });
    await this.server("receive", messages);
    const server = (await this.server("cpu")) / messages;
    const { written } = await this.clients("bytes");
    await this.close(count);
    return { bytes: (written - before.written) / messages, server };
  }

  /**
   * What a delivery costs, when a trace is broadcast to `count` new connections. `senders` says whom each
   * message leaves out. The bytes are those of the newest connection, which is sender 0.
   */
  async share(name, trace, { count, senders }) {
    const expected = trace.filter((_, at) => senders[at] !== 0);
    await this.clients("load", { expected });
    await this.clients("open", { count: count - 1 });
    await this.clients("open", { count: 1, checked: "expected" });
    const deliveries = count * trace.length - senders.length;
    const before = await this.clients("bytes", 1);
    await this.server("cpu");
    await this.server("share", { name, senders });
    await this.clients("receive", deliveries);
    const server = (await this.server("cpu")) / deliveries;
    const { read } = await this.clients("bytes", 1);
    await this.close(count);
    return { bytes: (read - before.read) / expected.length, server };
  }

  /** The server's longest stall and all bytes, when `count` clients connect at once for a message each. */
  async greet(name, count) {
    await this.server("greet", name);
    // In a crowd, a client cannot tell which message is its own.
    await this.clients("openAtOnce", { count, checked: count === 1 && name });
    await this.clients("receive", count);
    const stall = await this.server("longestStall");
    const { read } = await this.clients("bytes");
    await this.close(count);
    return { stall, bytes: read };
  }

  /** Microseconds of the server's CPU for each recipient. */
  async broadcast(settings) {
    const deliveries = await this.server("broadcast", settings);
    await this.clients("receive", deliveries);
    return (await this.server("cpu")) / deliveries;
  }

  /** The server's heap and buffers that are freed by closing the newest `count`, for each of them. */
  async closeAndWeigh(count) {
    const held = await this.server("memory");
    await this.close(count);
    return (held.heap - (await this.server("memory")).heap) / count;
  }
}

/** Calls `measure` with a pair for each contender, both of whose ends have `traces`. */
export async function withPairs(contenders, traces, measure, serverFlags = []) {
  const pairs = {};
  try {
    for (const contender of contenders) {
      const execArgv = ["--expose-gc", ...serverFlags];
      const server = await startWorker(SCRIPT, { role: "server", contender }, { execArgv });
      const clients = await startWorker(SCRIPT, { role: "clients", contender, port: server.ready });
      pairs[contender] = new Pair(server, clients);
      await pairs[contender].both("load", traces);
    }
    return await measure(pairs);
  } finally {
    for (const { workers } of Object.values(pairs)) for (const worker of workers) worker.stop();
  }
}
