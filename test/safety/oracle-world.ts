// One server and its clients, which run a script of the oracle model and note all that they observe.
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { Server } from "socket.io";
import { io as connect } from "socket.io-client";
import { configure } from "sockpack";
import { accelerate } from "sockpack/server";
import { expect } from "vitest";
import { random } from "../../bench/workloads/events.mjs";
import { importReleased } from "../support/released.mjs";
import { noteOperations, turn } from "../support/room.js";
import { listen, next } from "../support/sockets.js";

const PARTS = 8;
/** A loop that has emitted this often would never have ended. */
const ENDLESS = 20_000;
/** More than the system's buffers take from a client that does not read, unless they have grown. */
const FILLER = "x".repeat(12e6);
const chance = random(1);
const TEXT = Array.from({ length: 90_000 }, () => chance().toString(36).slice(2, 12)).join("");

const until = (read) => expect.poll(read, { interval: 1, timeout: 10_000 }).toBe(true);
const tick = () => new Promise(process.nextTick);
const textOf = (n, size) => (size === 0 ? "" : `${n}${TEXT.slice(0, size)}`);

export class World {
  ends = [];
  /** What the app has observed in this step. */
  notes = [];
  count = 0;
  /** What the frames to its clients have started with. */
  operations = new Set();

  constructor(setUp, isAccelerated) {
    Object.assign(this, { setUp, isAccelerated });
    if (isAccelerated && setUp.wire !== "JSON") this.parser = configure({ wire: setUp.wire });
  }

  async start() {
    const { deflates, recovers, clients } = this.setUp;
    this.http = createServer();
    this.io = new Server(this.http, {
      parser: this.parser,
      ...(deflates && { perMessageDeflate: { zlibDeflateOptions: { level: 1 } } }),
      ...(recovers && { connectionStateRecovery: {} }),
    });
    if (this.isAccelerated) accelerate(this.io);
    const { url } = await listen(this.http);
    for (const { isSlow, isOld, ...options } of clients) {
      const old = isOld && this.parser && (await importReleased("parser", "1.2.0"));
      const parser = old ? old.configure({ wire: this.setUp.wire }) : this.parser;
      const client = connect(url, { parser, forceNew: true, reconnection: false, ...options });
      const end = { client, isSlow, transport: options.transports.at(-1), heard: [], volatile: [] };
      client.on("e", ({ n, size, text }) => end.heard.push(text === textOf(n, size) ? n : "wrong"));
      client.on("volatile", (n) => end.volatile.push(n));
      client.on("sync", (ack) => ack());
      client.on("disconnect", (reason) => (end.reason = reason));
      if (parser) noteOperations(client, isOld, this.operations);
      this.ends.push(end);
      await this.accept(end);
    }
    await this.settle();
  }

  /** Events flow while the client upgrades. */
  async accept(end) {
    end.socket = await next(this.io, "connection");
    end.socket.on("disconnect", (reason) => (end.serverReason = reason));
    for (let count = 0; count < 5; count++) await sleep(1, this.emitTo(end.socket, 300));
    await until(() => end.client.connected && end.socket.conn.transport.name === end.transport);
    const tcp = this.tcpOf(end);
    if (!end.isSlow || !tcp) return;
    tcp.on("data", () => {
      tcp.pause();
      setTimeout(() => end.resume || tcp.resume(), 1);
    });
  }

  tcpOf({ client }) {
    return client.io.engine.transport.ws?._socket;
  }

  emitTo(target, size, n = this.count++) {
    target.emit("e", { n, size, text: textOf(n, size) });
  }

  targetFor(to) {
    if (to === "all") return this.io;
    return typeof to === "number" ? this.ends[to].socket : this.ends[to.allBut].socket.broadcast;
  }

  emit({ to, size, compress }) {
    try {
      this.emitTo(this.targetFor(to).compress(compress), size);
    } catch (error) {
      this.notes.push(`emit threw: ${error.message}`);
    }
  }

  present() {
    return this.ends.filter(({ resume }) => !resume);
  }

  async quiet() {
    await turn();
    await turn();
    const isIdle = ({ socket: { conn } }) => conn.transport.writable && !conn.writeBuffer.length;
    await until(() => this.present().every(isIdle));
  }

  async settle() {
    await Promise.all(this.present().map(({ socket }) => socket.emitWithAck("sync")));
    await this.quiet();
  }

  /** Runs one step, and gives what both ends observed. */
  async run(step) {
    this.notes = [];
    await this[step.name](step);
    await this.settle();
    // Linux may grow a busy socket's buffers to 36 MB. The client is then not stalled, and the run is void.
    fc.pre(!this.ends.some((end) => end.resume && end.hasTakenFiller?.()));
    const clients = this.ends.map((end) => {
      const { transport, writeBuffer } = end.socket.conn;
      if (!end.resume) return { heard: end.heard.splice(0), recovered: end.socket.recovered };
      const isBuffering = transport.socket?.bufferedAmount > 1e6;
      return { writable: transport.writable, waiting: writeBuffer.length, isBuffering };
    });
    return { app: this.notes, clients, volatile: this.ends.map((end) => end.volatile.splice(0)) };
  }

  emitterOf({ socket: { conn } }, layer) {
    return { conn, engine: this.io.engine, transport: conn.transport }[layer];
  }

  /** Gives the function that removes the listener. The order of events matters within a connection. */
  listen({ client, event, act }, isLate, logs) {
    const end = this.ends[client];
    const [layer, name] = event.split(" ");
    let isFirst = true;
    const listener = (...args) => {
      if (layer === "engine" && args[0] !== end.socket.conn) return;
      // A batch that began unwatched has taken some of the packets that would have waited.
      const packets = name === "flush" && !isLate ? ` of ${args.at(-1).length}` : "";
      logs[client].push(`${event}${packets}${this.isInEmit ? " in emit" : ""}`);
      if (!isFirst) return;
      isFirst = false;
      // Engine.IO itself then calls each write's callback one write late.
      if (act === "emit" && name === "flush") end.losesCallbacks = true;
      if (act === "emit") this.emitTo(end.socket, 300, -1 - client);
      if (act === "throw" && name === "packetCreate" && this.isInEmit) throw new Error("refused");
    };
    const emitter = this.emitterOf(end, layer).on(name, listener);
    return () => emitter.off(name, listener);
  }

  async burst({ emits, listeners, timing }) {
    const logs = this.ends.map(() => []);
    const isLate = timing === "listen afterwards";
    // A second emit during one from `flush` can crash plain Socket.IO, so such a listener acts alone.
    const nesting = listeners.find(({ event, act }) => event.endsWith("flush") && act === "emit");
    const listenAll = () =>
      listeners.map((each) => {
        const act = nesting && each !== nesting ? "nothing" : each.act;
        return this.listen({ ...each, act }, isLate, logs);
      });
    // When a write of many bytes or with deflate ends is up to the system.
    const inTicks =
      timing.endsWith("ticks") && !this.setUp.deflates && emits.every(({ size }) => size <= 2000);
    let removers = isLate ? [] : listenAll();
    for (const each of emits) {
      this.isInEmit = true;
      this.emit(each);
      this.isInEmit = false;
      if (inTicks) await tick();
    }
    if (isLate) removers = listenAll();
    await this.quiet();
    for (const remove of removers) remove();
    this.notes.push(...logs);
  }

  async volatile({ before }) {
    for (const each of before) this.emit(each);
    for (const n of [0, 1]) this.io.volatile.emit("volatile", n);
  }

  /** Sends each part when the last has gone. */
  async pace({ client, size, by, listensOnce: wouldListenOnce }) {
    const end = this.ends[client];
    if (end.resume || (by === "callback" && end.losesCallbacks)) return;
    // Polling may drain inside `emit`, which a listener that is added afterwards would miss.
    const listensOnce = wouldListenOnce && end.transport === "websocket";
    const [layer, name] = by.split(" ");
    const emitter = this.emitterOf(end, layer);
    let sent = 0;
    const sendNext = () => {
      if (sent++ >= PARTS) return;
      const n = this.count++;
      if (by === "callback") {
        const data = ["e", { n, size, text: textOf(n, size) }];
        end.socket.conn.write(this.io.encoder.encode({ type: 2, nsp: "/", data })[0], sendNext);
        return;
      }
      // A connection's own `drain` comes inside the `emit` of an idle connection, and so needs two.
      if (listensOnce && layer === "conn") this.emitTo(end.socket, 0, -1);
      this.emitTo(end.socket, size, n);
      if (listensOnce) emitter.once(name, sendNext);
    };
    if (!listensOnce) emitter?.on(name, sendNext);
    sendNext();
    await until(() => sent > PARTS);
    emitter?.off(name, sendNext);
  }

  /** Emits for as long as the connection seems to have room. */
  async fill({ client, size, until: limit }) {
    const { socket, resume } = this.ends[client];
    if (resume) return;
    const { conn } = socket;
    const hasRoom = () =>
      limit === "writable" ? conn.transport.writable : conn.writeBuffer.length < 16;
    let count = 0;
    for (; hasRoom() && count < ENDLESS; count++) socket.emit("filler", textOf(count, size));
    this.notes.push({ hasEnded: count < ENDLESS, waiting: limit === "writable" || !hasRoom() });
    // With recovery, a client must not be left with the offset of a filler, whose number differs.
    this.emitTo(socket, 0);
  }

  async stall({ client }) {
    const end = this.ends[client];
    const tcp = this.tcpOf(end);
    // Deflate would shrink the filler.
    if (end.resume || (tcp && this.setUp.deflates)) return;
    const { transport } = end.client.io.engine;
    if (tcp) {
      tcp.pause();
      end.resume = () => tcp.resume();
      const server = end.socket.conn.transport.socket._socket;
      const before = server.bytesWritten;
      end.hasTakenFiller = () =>
        server.bytesWritten - server.writableLength - before >= FILLER.length;
    } else {
      transport.doPoll = () => (end.hasSkippedPoll = true);
      end.resume = () => delete transport.doPoll && transport.doPoll();
    }
    end.socket.emit("filler", tcp ? FILLER : "");
    await until(() => Boolean(tcp || end.hasSkippedPoll));
    end.hasSkippedPoll = false;
    await turn();
  }

  async resume({ client }) {
    const end = this.ends[client];
    end.resume?.();
    end.resume = undefined;
  }

  async drop({ client, emits }) {
    if (!this.setUp.recovers) return;
    const end = this.ends[client];
    const { conn } = end.socket;
    const dropped = next(end.client, "disconnect");
    conn.transport.socket?.terminate();
    conn.close(true);
    await this.resume({ client });
    await dropped;
    for (const each of emits) this.emit(each);
    end.client.connect();
    await this.accept(end);
  }

  /** Gives what each client heard of the last burst, and why it was disconnected. */
  async end({ emits, by }) {
    for (const client of this.ends.keys()) await this.resume({ client });
    await this.settle();
    for (const end of this.ends) end.heard.length = 0;
    for (const each of emits) this.emit(each);
    if (by !== "io.close()") this.io.disconnectSockets(by !== "disconnect()");
    if (by === "io.close()" || by === "both") this.io.close();
    await until(() => this.ends.every(({ client }) => !client.connected));
    return this.ends.map(({ heard, reason, serverReason }) => ({ heard, reason, serverReason }));
  }

  stop() {
    for (const { client } of this.ends) client.disconnect();
    for (const { socket } of this.ends) socket?.conn.transport.socket?.terminate();
    this.io.close();
    this.http.closeAllConnections();
  }
}
