// Made-up visitors, who come in, look at the showcases, sit for a while and leave.
import type { Visitor } from "../protocol.js";
import { DOOR, type Point, ROOM, SEATS, SHOWCASES } from "../room.js";

type Place = Omit<Visitor, "paddle">;

interface Walker extends Visitor {
  goal: Place;
  /** Centimetres a second. */
  speed: number;
  /** Seconds left to spend at the goal. */
  stay: number;
}

const EXIT: Place = { ...DOOR, facing: 0, doing: "walking" };
const PLACES: Place[] = [
  ...SEATS.map((seat): Place => ({ ...seat, facing: 180, doing: "sitting" })),
  ...SHOWCASES.flatMap(placesAt),
];

function placesAt({ x, y }: Point): Place[] {
  const side = y < ROOM.depth / 2 ? 1 : -1;
  return [-65, 0, 65].map((along) => ({
    x: x + along,
    y: y + side * 70,
    facing: 180 + side * 90,
    doing: "viewing",
  }));
}

const between = (low: number, high: number): number => low + Math.random() * (high - low);

export class Crowd {
  private walkers: Walker[] = [];
  private paddles = 100;

  constructor(size: number) {
    while (this.walkers.length < size) this.admit();
    // The doors opened a minute ago.
    for (let second = 0; second < 60; second++) this.advance(1);
  }

  visitors(): Visitor[] {
    return this.walkers.map(({ paddle, x, y, facing, doing }) => ({
      paddle,
      x: Math.round(x),
      y: Math.round(y),
      facing: Math.round(facing),
      doing,
    }));
  }

  advance(seconds: number): void {
    for (const walker of [...this.walkers]) {
      if (!walk(walker, seconds)) continue;
      if (walker.goal === EXIT) {
        this.walkers = this.walkers.filter((other) => other !== walker);
        this.admit();
      } else if (walker.stay > 0) walker.stay -= seconds;
      else Object.assign(walker, this.plan());
    }
  }

  private admit(): void {
    this.walkers.push({ ...EXIT, paddle: ++this.paddles, speed: between(70, 130), ...this.plan() });
  }

  private plan(): Pick<Walker, "goal" | "stay"> {
    const free = PLACES.filter((place) => this.walkers.every(({ goal }) => goal !== place));
    const goal = Math.random() < 0.1 ? EXIT : free[Math.floor(between(0, free.length))];
    return { goal: goal ?? EXIT, stay: between(3, 15) };
  }
}

/** Takes a step, and says whether the walker is at the goal. */
function walk(walker: Walker, seconds: number): boolean {
  const [dx, dy] = [walker.goal.x - walker.x, walker.goal.y - walker.y];
  const stride = walker.speed * seconds;
  if (Math.hypot(dx, dy) <= stride) {
    Object.assign(walker, walker.goal);
    return true;
  }
  // Nobody walks quite straight.
  const angle = Math.atan2(dy, dx) + between(-0.1, 0.1);
  walker.x += stride * Math.cos(angle);
  walker.y += stride * Math.sin(angle);
  walker.facing = ((angle * 180) / Math.PI + 360) % 360;
  walker.doing = "walking";
  return false;
}
