import { createRequire } from "node:module";
import { setImmediate as turn } from "node:timers/promises";
import { encode } from "sockpack/codec";
import { broadcast, channel } from "sockpack/ws";
import { expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { chance } from "../../bench/workloads/lifelike/chance.mjs";
import {
  all,
  bulky,
  compressed,
  connect,
  describeEachWs,
  framesTo,
  note,
  range,
  serve,
  take,
} from "./loopback.js";

const required = createRequire(import.meta.url)("sockpack/ws");

/** Connections with compression at both ends. Each knows the values that it is `owed`. */
async function join(count, ws = undefined, wrap = (socket, _index) => compressed(socket)) {
  const served = await serve(ws);
  const members = [];
  for (const index of range(count)) {
    const { socket, peer } = await connect(served, ws);
    const [ours, theirs] = [wrap(socket, index), compressed(peer)];
    const { compression } = socket[Symbol.for("sockpack.outbox")];
    const made = vi.spyOn(compression, "compress").mock.results;
    members.push({ socket, ours, received: all(theirs), frames: framesTo(peer), made, owed: [] });
  }
  return members;
}

/** Gives how many different buffers the sockets' compressors gave, which is at least the number of codings. */
function sendTo(members, value, send = broadcast) {
  expect(
    send(
      members.map(({ socket }) => socket),
      value,
    ),
  ).toBe(members.length);
  for (const { owed } of members) owed.push(value);
  return new Set(members.map(({ made }) => made.at(-1)?.value)).size;
}

async function expectDelivered(members) {
  for (const { ours } of members) ours.close();
  for (const { received, owed } of members) expect(await received).toEqual(owed);
}

describeEachWs((ws) => {
  test("a broadcast reaches any mix of channels and sockets, in order with their own sends", async () => {
    const served = await serve(ws);
    const kinds = [
      ({ socket, peer }) => [compressed(socket), compressed(peer)],
      ({ socket, peer }) => [compressed(socket) && socket, compressed(peer)],
      ({ socket, peer }) => [compressed(peer), compressed(socket)],
      ({ socket, peer }) => [channel(socket), channel(peer)],
      ({ socket, peer }) => [socket, channel(peer)],
    ];
    const pairs = [];
    for (const _ of range(3)) for (const kind of kinds) pairs.push(kind(await connect(served, ws)));
    const recipients = pairs.map(([recipient]) => recipient);
    const values = [1, ...range(20).map(note), bulky(0, 1e5), null, bulky(1, 1e5), note(0)];
    for (const [index, value] of values.entries()) {
      expect(broadcast(recipients, value, { compress: index % 7 > 0 })).toBe(15);
      for (const [at, each] of recipients.entries())
        each.send("closed" in each ? note(at) : encode(note(at)));
    }
    for (const each of recipients) each.close();
    for (const [at, [, reader]] of pairs.entries())
      expect(await all(reader)).toEqual(values.flatMap((value) => [value, note(at)]));
    expect(broadcast(recipients, 1)).toBe(0);
  });

  test("rooms that overlap each share one coding", async () => {
    const members = await join(30, ws);
    const rooms = [members.slice(0, 12), members.slice(8, 20), members.slice(20), members];
    let codings = [];
    for (const index of range(20)) {
      codings = rooms.map((room, at) => sendTo(room, [at, note(index)]));
      await turn();
    }
    // Those who come from different rooms are told of the change of lane in different bytes.
    for (const count of codings) expect(count).toBeLessThanOrEqual(5);
    const [, last] = range(2).map((index) => sendTo(members, note(index)));
    expect(last).toBe(1);
    await expectDelivered(members);
    const lastFrames = new Set(members.map(({ frames }) => frames.at(-1).toString("hex")));
    expect([...lastFrames]).toEqual([expect.stringMatching(/^(..){2,12}$/)]);
  });
});

test("a relay shares its work, though each array is new and leaves out the sender", async () => {
  const members = await join(40);
  const codings = [];
  for (const index of range(100)) {
    codings.push(sendTo(members.toSpliced(index % 3, 1), note(index)));
    await turn();
  }
  expect(Math.max(...codings.slice(20))).toBeLessThanOrEqual(4);
  await expectDelivered(members);
  for (const { frames } of members) expect(frames.at(-1).length).toBeLessThan(16);
});

test("a broadcast with compress: false is plain for a whole room, and leaves no trace", async () => {
  const members = await join(6);
  const secret = { token: "correct horse battery staple" };
  for (const index of range(20)) sendTo(members, note(index));
  sendTo(members, secret, (sockets, value) => broadcast(sockets, value, { compress: false }));
  sendTo(members, secret);
  await expectDelivered(members);
  for (const { frames } of members) {
    expect(frames.at(-2)).toEqual(encode(secret));
    expect(frames.at(-1).length).toBeGreaterThan(20);
  }
});

test("audiences that never repeat all get the right values", async () => {
  const members = await join(60);
  const { int } = chance(1);
  for (const index of range(600)) {
    const share = 1 + int(9);
    sendTo(
      members.filter(() => int(10) < share),
      index % 50 ? note(index) : bulky(index, 1e4),
    );
    if (index % 100 < 20) await turn();
  }
  await expectDelivered(members);
});

test.each([
  ["short", note],
  ["long", (index) => bulky(index, 20_000)],
])("a socket that is listed twice gets each %s value twice", async (_, make) => {
  const members = await join(8);
  for (const index of range(20)) sendTo([...members, members[0], members[3]], make(index));
  await expectDelivered(members);
});

test("channels and broadcasts from both copies of the package work together", async () => {
  const members = await join(12, undefined, (socket, index) =>
    index % 2 ? compressed(socket) : required.channel(socket, { compression: required.deltas() }),
  );
  for (const index of range(60)) {
    const value = index % 5 ? note(index) : bulky(index, 20_000);
    sendTo(members.slice(index % 2), value, index % 3 ? broadcast : required.broadcast);
  }
  await expectDelivered(members);
  for (const { frames } of members) expect(frames.at(-1).length).toBeLessThan(20);
});

test("a broadcast from the app's own open listener follows the early sends", async () => {
  const { server, url } = await serve();
  const accepted = new Promise((resolve) =>
    server.on("connection", (socket) => resolve(compressed(socket))),
  );
  const socket = new WebSocket(url).on("open", () => broadcast([socket], note(1)));
  compressed(socket).send(note(0));
  expect(await take(await accepted, 2)).toEqual([note(0), note(1)]);
});
