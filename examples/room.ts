// The saleroom's plan, in centimetres. The server walks visitors through it, and the page draws it.
export interface Point {
  x: number;
  y: number;
}

export const ROOM = { width: 1600, depth: 900 };
export const DOOR: Point = { x: ROOM.width, y: 450 };
export const ROSTRUM: Point = { x: 110, y: 450 };

export const SHOWCASES: Point[] = [45, ROOM.depth - 45].flatMap((y) =>
  [260, 540, 820, 1100, 1380].map((x) => ({ x, y })),
);

export const SEATS: Point[] = [290, 370, 530, 610].flatMap((y) =>
  [330, 440, 550, 660, 770, 880].map((x) => ({ x, y })),
);
