// Four bots play a small game of conquest on boardgame.io's own server and clients.
import { once } from "node:events";
import { createRequire } from "node:module";
import { chance, many } from "../workloads/lifelike/chance.mjs";

const load = createRequire(new URL("../data/", import.meta.url));
const [PLAYERS, SIDE] = [4, 6];
const CARDS = ["infantry", "cavalry", "cannon", "spy", "fort"];

const game = {
  name: "conquest",
  seed: 1,
  setup: ({ random }) => ({
    lands: many(SIDE * SIDE, (at) => ({ owner: String(at % PLAYERS), troops: random.D6() })),
    hands: many(PLAYERS, () => random.Shuffle(CARDS).slice(2)),
    lastBattle: null,
  }),
  playerView: ({ G, playerID }) => ({
    ...G,
    hands: G.hands.map((hand, at) => (String(at) === playerID ? hand : hand.length)),
  }),
  turn: { minMoves: 1, maxMoves: 3 },
  moves: {
    reinforce: {
      client: false,
      move({ G, playerID, random }, land) {
        const hand = G.hands[playerID];
        G.lands[land].troops += 1 + CARDS.indexOf(hand.shift());
        hand.push(CARDS[random.Die(CARDS.length) - 1]);
      },
    },
    attack: {
      client: false,
      move({ G, playerID, random }, from, to) {
        const [attack, defence] = [random.D6(3), random.D6(2)];
        const isWon = Math.max(...attack) > Math.max(...defence);
        const loser = G.lands[isWon ? to : from];
        loser.troops = Math.max(loser.troops - 2, isWon ? 0 : 1);
        if (loser.troops === 0) Object.assign(loser, { owner: playerID, troops: 1 });
        G.lastBattle = { from, to, attack, defence };
      },
    },
  },
};

/** The first `length` events that one player receives. */
export async function recordBoardgame(length) {
  const { Server } = load("boardgame.io/server");
  const { Client } = load("boardgame.io/client");
  const { SocketIO } = load("boardgame.io/multiplayer");
  const { int, pick, next } = chance(1);
  const http = Server({ games: [game], origins: false }).app.listen(0, "127.0.0.1");
  await once(http, "listening");
  const server = `http://127.0.0.1:${http.address().port}`;
  const until = async (isDone) => {
    while (!isDone()) await new Promise(setImmediate);
  };

  const [trace, bots] = [[], []];
  for (let at = 0; at < PLAYERS; at++) {
    const multiplayer = SocketIO({ server, socketOpts: { transports: ["websocket"] } });
    const playerID = String(at);
    const bot = Client({ game, numPlayers: PLAYERS, multiplayer, playerID, debug: false });
    bots.push(bot);
    bot.start();
    if (at === 0) bot.transport.socket.onAny((...event) => trace.push(structuredClone(event)));
    await until(() => bot.getState());
  }
  while (trace.length < length) {
    const { G, ctx, _stateID } = bots[0].getState();
    const { moves } = bots[ctx.currentPlayer];
    const own = [...G.lands.keys()].filter((at) => G.lands[at].owner === ctx.currentPlayer);
    const from = pick(own) ?? int(G.lands.length);
    const targets = [from - 1, from + 1, from - SIDE, from + SIDE].filter(
      (at) => G.lands[at] && !own.includes(at),
    );
    if (targets.length > 0 && next() < 0.7) moves.attack(from, pick(targets));
    else moves.reinforce(from);
    await until(() => bots.every((bot) => bot.getState()._stateID > _stateID));
  }
  return trace.slice(0, length);
}
