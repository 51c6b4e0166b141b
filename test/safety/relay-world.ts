// The servers and clients of one run of the relay model.
import { once } from "node:events";
import { createServer } from "node:http";
import { createAdapter, createShardedAdapter } from "@socket.io/redis-adapter";
import { createAdapter as streams } from "@socket.io/redis-streams-adapter";
import { createClient } from "redis";
import { Server } from "socket.io";
import { io as connect } from "socket.io-client";
import * as current from "sockpack";
import { withCodec } from "sockpack/cluster";
import {
  accelerate,
  acceptJsonClients,
  serveAdaptive,
  shareBroadcastFrames,
} from "sockpack/server";
import { expect } from "vitest";
import WebSocket from "ws";
import { door } from "../compression/door.mjs";
import { importReleased } from "../support/released.mjs";
import { many, noteOperations } from "../support/room.js";
import { listen } from "../support/sockets.js";
import { extensionsOf, write, writeGraph } from "./relay-inputs.js";

const until = (read) => expect.poll(read, { interval: 2, timeout: 5000 });
let runs = 0;

/** Arrays of eight, as the lowest limits allow. By turns it is short, long, and too long for a window. */
function stateOf(n, depth = 2 + (n % 3), place = 0) {
  if (depth === 0) return place === 0 ? n : 70_000 + ((place * 7919) % 99_991);
  return many(8, (at) => stateOf(n, depth - 1, 8 * place + at));
}

/** Not by socket.io-parser, which throws on some of these values. */
function jsonFrames({ type, id = "", data }) {
  const attachments = [];
  const text = JSON.stringify(data, function (key, value) {
    if (typeof value === "bigint") return 0;
    if (type === 0 || !Buffer.isBuffer(this[key])) return value;
    return { _placeholder: true, num: attachments.push(this[key]) - 1 };
  });
  return [
    `${attachments.length > 0 ? `5${attachments.length}-` : type}${id}${text}`,
    ...attachments,
  ];
}

/** Adding to a client's value may take it over a limit. Passing it on as it is may not. */
function mayBeOverLimit(emit) {
  try {
    emit();
  } catch (error) {
    if (!(error instanceof current.EncodeError)) throw error;
  }
}

export class Relay {
  nodes = [];
  bystanders = [];
  redisClients = [];
  /** The numbers that bystanders have sent, each of which all of them must get. */
  spoken = [];
  slowestFrameMs = 0;
  settled = 0;
  relayed = 0;
  refused = 0;
  hostile = undefined;
  /** What the frames to its clients have started with, and "upstream" once a bystander has sent a delta. */
  operations = new Set();

  constructor(setUp, redisUrl) {
    Object.assign(this, { setUp, redisUrl, prefix: `run${runs++}` });
    this.recovers = setUp.recovers && ["none", "streams"].includes(setUp.adapter);
    this.isAdaptive = setUp.options.wire === "adaptive";
    this.parserOn = (wire = setUp.options.wire, build = current, hasUpstream = setUp.readsDeltas) =>
      build.configure({
        ...setUp.options,
        wire,
        ...(hasUpstream &&
          wire === "adaptive" &&
          build === current && { upstream: build.deltas() }),
        extensions: extensionsOf(build)[setUp.extensions],
        onError() {},
      });
    this.parser = this.parserOn();
  }

  async start() {
    for (let count = this.redisUrl ? 2 : 1; count > 0; count--)
      this.nodes.push(await this.startNode());
    for (const { io } of this.nodes)
      await until(() => io.sockets.adapter.serverCount()).toBe(this.nodes.length);
    for (const [
      index,
      { speaksJson, wire, transports, isOld, writesDeltas = false },
    ] of this.setUp.bystanders.entries()) {
      const build = isOld ? await importReleased("parser", "1.2.0") : current;
      const ours = this.isAdaptive ? this.parserOn(wire, build, writesDeltas) : this.parser;
      const parser = speaksJson && this.setUp.acceptsJson ? undefined : ours;
      const node = this.nodes[index % this.nodes.length];
      const client = connect(node.url, { parser, transports, forceNew: true, reconnection: false });
      const bystander = { client, node, heard: [], pings: new Set(), drops: [], isAway: false };
      client.on("said", (said, _, state) => {
        const n = said instanceof Map ? said.get("n") : said.n;
        bystander.heard.push(String(state) === String(stateOf(n)) ? n : "wrong");
      });
      if (parser !== undefined) noteOperations(client, isOld, this.operations);
      client.on("ping", (from) => bystander.pings.add(from));
      client.on("disconnect", (reason) => bystander.isAway || bystander.drops.push(reason));
      this.bystanders.push(bystander);
      await until(() => client.connected).toBe(true);
    }
    // An adapter takes a moment to start listening.
    await until(() => {
      for (const [index, { io }] of this.nodes.entries()) io.emit("ping", index);
      return this.bystanders.every(({ pings }) => pings.size === this.nodes.length);
    }).toBe(true);
  }

  async redis() {
    const client = await createClient({ url: this.redisUrl })
      .on("error", () => {})
      .connect();
    this.redisClients.push(client);
    return client;
  }

  async stockAdapter() {
    const { prefix } = this;
    const options = { key: prefix, channelPrefix: prefix, streamName: prefix, blockTimeInMs: 50 };
    if (this.setUp.adapter === "streams") return streams(await this.redis(), options);
    const create = this.setUp.adapter === "sharded" ? createShardedAdapter : createAdapter;
    return create(await this.redis(), await this.redis(), options);
  }

  async startNode() {
    const { parser, setUp } = this;
    const adapter =
      this.redisUrl && withCodec(await this.stockAdapter(), parser.codec, { onError() {} });
    const http = createServer();
    const io = new Server(http, {
      parser,
      adapter,
      ...(this.recovers && { connectionStateRecovery: {} }),
    });
    if (setUp.acceptsJson) acceptJsonClients(io, parser);
    if (setUp.sharesFrames) shareBroadcastFrames(io);
    if (this.isAdaptive) serveAdaptive(io, parser, { strings: setUp.learnsStrings });
    if (setUp.accelerates) accelerate(io, { jsonClients: setUp.acceptsJson });
    io.engine.on("connection", (connection) => this.timeFrames(connection));
    io.on("connection", (socket) => this.serve(io, socket));
    return { io, ...(await listen(http)) };
  }

  timeFrames(connection) {
    let start = 0;
    connection.prependListener("data", () => (start = performance.now()));
    connection.on("data", () => {
      this.slowestFrameMs = Math.max(this.slowestFrameMs, performance.now() - start);
    });
  }

  serve(io, socket) {
    mayBeOverLimit(() => socket.emit("auth", socket.handshake.auth));
    socket.on("say", (n, state) => {
      expect(String(state)).toBe(String(stateOf(n)));
      if (socket.client.decoder.upstream?.lastSize) this.operations.add("upstream");
      if (this.setUp.emitsFromListeners) this.interject(io, n);
      // Long enough for a delta, and within the lowest maxStrLength.
      for (const target of n % 2 ? [socket.broadcast, socket] : [io])
        target.emit("said", { n, padding: "repeated" }, "constant", stateOf(n));
    });
    socket.on("sync", (ack) => ack());
    socket.on("relay", (...values) => {
      // Often enough for the table to learn them.
      for (let count = this.isAdaptive ? 5 : 1; count > 0; count--)
        (count % 2 ? io : socket.broadcast).emit("noise", ...values);
    });
    socket.on("echo", (...values) => socket.emit("noise", ...values));
    socket.on("wrap", (...values) =>
      mayBeOverLimit(() => io.emit("noise", 1, { values }, ...values)),
    );
    socket.on("keep", (value) => Object.assign(socket.data, { value }));
    socket.on("forward", (name, value) => typeof name === "number" && io.emit(name, value ?? null));
    socket.on("room", (room) => {
      // Joining a room that is an object fails in the sharded adapter itself, under any parser.
      if (Object(room) !== room) socket.join([room]);
      io.to([room]).emit("noise", 1);
      io.except([room]).emit("noise", 1);
    });
  }

  /** Has each connection's next write emit again, from inside one of Engine.IO's events. */
  interject(io, n) {
    const event = ["packetCreate", "flush", "drain"][n % 3];
    for (const socket of io.sockets.sockets.values())
      socket.conn.once(
        event,
        () => socket.volatile.emit("aside", { [`k${n}`]: n }) && io.volatile.emit("aside", n),
      );
  }

  /** Sends packets as the hostile client, and resolves with whether it is still connected. */
  async sendAsHostile(packets, isAnswer) {
    const { socket, speaksJson, compress } = this.hostile;
    const answered = new Promise((resolve) => {
      socket.on("message", (frame) => isAnswer(frame) && resolve(true));
      socket.on("close", () => resolve(false));
    });
    for (const { isGraph, damage, ...each } of packets) {
      const frames = isGraph ? [writeGraph(each)] : speaksJson ? jsonFrames(each) : [write(each)];
      const delta = each.type === 2 && compress?.(frames[0]);
      if (delta && damage) delta[damage[0] % delta.length] ^= damage[1];
      for (const frame of delta ? [delta] : frames)
        socket.send(typeof frame === "string" ? `4${frame}` : frame);
    }
    const isConnected = await answered;
    socket.removeAllListeners("message").removeAllListeners("close");
    this[isConnected ? "relayed" : "refused"]++;
    return isConnected;
  }

  async rejoin({ speaksJson, auth }) {
    this.hostile?.socket.terminate();
    const socket = new WebSocket(
      `ws://127.0.0.1:${this.nodes[0].port}/socket.io/?EIO=4&transport=websocket`,
    );
    const writesDeltas = this.isAdaptive && this.setUp.readsDeltas && !speaksJson;
    const compress = writesDeltas ? door.upstreamCompressor() : undefined;
    this.hostile = { socket: socket.on("error", () => {}), speaksJson, compress };
    await once(socket, "message");
    await this.sendAsHostile([{ type: 0, adaptive: 2, data: auth }], () => true);
  }

  async intrude({ name, values, isGraph, damage }) {
    if (this.hostile?.socket.readyState !== WebSocket.OPEN) {
      await this.rejoin({ speaksJson: this.setUp.acceptsJson && this.refused % 3 === 1, auth: {} });
    }
    const id = 0x7abcdef1;
    const isAck = (frame) => frame.includes(String(id)) || frame.includes("7abcdef1", "hex");
    await this.sendAsHostile(
      [
        { type: 2, data: [name, ...values], isGraph, damage },
        { type: 2, data: ["sync"], id },
      ],
      isAck,
    );
  }

  /** Waits until each bystander that is present has this, and so all that came before it. */
  async speak(index) {
    await this.comeBack(this.bystanders[index]);
    this.spoken.push(this.spoken.length);
    this.bystanders[index].client.emit("say", this.spoken.at(-1), stateOf(this.spoken.at(-1)));
    for (const bystander of this.bystanders.filter(({ isAway }) => !isAway)) {
      await until(() => [bystander.drops, bystander.heard]).toEqual([[], this.spoken]);
    }
  }

  async leave(index) {
    const bystander = this.bystanders[index];
    if (!this.recovers || bystander.isAway) return;
    const { client, node } = bystander;
    const socket = node.io.sockets.sockets.get(client.id);
    await until(() => client.io.engine.transport.name).toBe(
      this.setUp.bystanders[index].transports.at(-1),
    );
    await this.settle(bystander);
    bystander.isAway = true;
    socket.conn.close(true);
    await until(() => client.connected).toBe(false);
  }

  /**
   * The streams adapter delivers a node's own events before earlier ones of another node, so a
   * client's last offset is only its newest once it has heard from each node in turn.
   */
  async settle({ pings }) {
    for (const { io } of [...this.nodes, ...this.nodes]) {
      const ping = -++this.settled;
      io.emit("ping", ping);
      await until(() => pings.has(ping)).toBe(true);
    }
  }

  async comeBack(bystander) {
    if (!bystander.isAway) return;
    bystander.isAway = false;
    bystander.client.connect();
    await until(() => [bystander.drops, bystander.client.connected]).toEqual([[], true]);
    expect(bystander.client.recovered).toBe(true);
  }

  async fetchSockets() {
    const found = (await this.nodes.at(-1).io.fetchSockets()).map(({ id }) => id);
    const present = this.bystanders.filter(({ isAway }) => !isAway).map(({ client }) => client.id);
    expect(found).toEqual(expect.arrayContaining(present));
  }

  async finish() {
    for (const index of this.bystanders.keys()) await this.speak(index);
  }

  async stop() {
    this.hostile?.socket.terminate();
    for (const { client } of this.bystanders) client.disconnect();
    for (const { io, http } of this.nodes) {
      await until(() => io.sockets.sockets.size).toBe(0);
      const closed = io.close();
      http.closeAllConnections();
      await closed;
    }
    for (const client of this.redisClients) await client.close();
  }
}
