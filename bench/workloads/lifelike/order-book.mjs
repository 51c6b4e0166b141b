// Three markets under one event name: the best 20 levels of a book after each burst of orders, and
// its trades. Prices and sizes are decimal strings, as exchanges send them.
import { chance, many, START } from "./chance.mjs";

const DEPTH = 20;

export function* orderBook(seed) {
  const { next, int, pick, normal, uuid } = chance(seed);
  const newSize = () => Math.exp(normal() * 1.3 - 1);
  const markets = Object.entries({ "BTC-USD": 6431250, "ETH-USD": 312840, "SOL-USD": 14215 }).map(
    ([symbol, cents]) => {
      const side = (sign) => new Map(many(60, (at) => [cents + sign * (1 + at * 2), newSize()]));
      return { symbol, sequence: int(1e9), bids: side(-1), asks: side(1) };
    },
  );
  const sorted = (market, side) =>
    [...market[side]].sort(([a], [b]) => (side === "bids" ? b - a : a - b));
  const texts = ([cents, size]) => [(cents / 100).toFixed(2), size.toFixed(5)];

  for (let time = START; ; time += 20 + int(80)) {
    const market = markets[pick([0, 0, 0, 1, 1, 2])];
    const { symbol } = market;
    for (let orders = 1 + int(12); orders > 0; orders--) {
      market.sequence++;
      const [side, other, sign] = next() < 0.5 ? ["bids", "asks", -1] : ["asks", "bids", 1];
      const [facing, offered] = sorted(market, other)[0];
      // Most of what happens is near the best price.
      const away = Math.floor(-Math.log(1 - next()) * 8);
      const kind = next();
      if (kind < 0.06 && market[other].size > DEPTH) {
        const taken = Math.min(newSize() * 2, offered);
        if (taken === offered) market[other].delete(facing);
        else market[other].set(facing, offered - taken);
        const [price, size] = texts([facing, taken]);
        yield ["trade", { symbol, id: uuid(), side: sign < 0 ? "buy" : "sell", price, size, time }];
      } else if (kind < 0.4 && market[side].size > DEPTH) {
        market[side].delete(sorted(market, side)[Math.min(away, DEPTH)][0]);
      } else {
        const cents = facing + sign * (1 + away);
        market[side].set(cents, (market[side].get(cents) ?? 0) + newSize());
      }
    }
    const [bids, asks] = ["bids", "asks"].map((side) =>
      sorted(market, side).slice(0, DEPTH).map(texts),
    );
    yield ["book", { symbol, sequence: market.sequence, time, bids, asks }];
  }
}
