// Four people at a whiteboard. It sends no state, only what is new: cursors, each piece of a line,
// and the finished stroke.
import { chance, many, rounded, START } from "./chance.mjs";

const COLOURS = ["#1e1e1e", "#e03131", "#2f9e44", "#1971c2", "#f08c00"];

export function* drawing(seed) {
  const { next, int, pick, normal, uuid, name } = chance(seed);
  const people = many(4, () => ({
    user: uuid(),
    label: name(),
    x: int(1600),
    y: int(900),
    dx: 0,
    dy: 0,
    stroke: undefined,
  }));

  for (let time = START; ; time += 2 + int(12)) {
    const hand = pick(people);
    hand.dx = hand.dx * 0.9 + normal() * 2;
    hand.dy = hand.dy * 0.9 + normal() * 2;
    hand.x = rounded(hand.x + hand.dx, 2);
    hand.y = rounded(hand.y + hand.dy, 2);
    const { user, label, x, y, stroke } = hand;
    if (!stroke) {
      yield ["cursor", { user, label, x, y, time }];
      if (next() < 0.06)
        hand.stroke = { id: uuid(), user, colour: pick(COLOURS), width: pick([2, 4]), points: [] };
    } else if (next() < 0.04) {
      yield ["stroke", stroke];
      hand.stroke = undefined;
    } else {
      const point = [x, y, rounded(0.3 + next() * 0.4, 3)];
      stroke.points.push(point);
      yield ["draw", { stroke: stroke.id, user, colour: stroke.colour, point, time }];
    }
  }
}
