import type { Floor } from "../../protocol.js";
import { DOOR, type Point, ROOM, ROSTRUM, SEATS, SHOWCASES } from "../../room.js";
import { byId, shape, show } from "./dom.js";

/** A drop, with its tip to the front. */
const VISITOR = "M34 0 14 18A23 23 0 1 1 14-18z";

export function drawRoom(): void {
  const box = ({ x, y }: Point, width: number, height: number): SVGElement =>
    shape("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 10 });
  byId("room").setAttribute("viewBox", `0 0 ${ROOM.width} ${ROOM.depth}`);
  byId("furniture").append(
    ...SHOWCASES.map((at) => box(at, 200, 50)),
    ...SEATS.map((at) => box(at, 60, 60)),
    box(ROSTRUM, 90, 200),
    box(DOOR, 40, 200),
    shape("text", { x: ROSTRUM.x, y: ROSTRUM.y + 145 }, "rostrum"),
    shape("text", { x: DOOR.x - 60, y: DOOR.y + 145 }, "door"),
  );
}

/** Each state arrives whole, so there is nothing to merge. */
export function drawFloor({ visitors }: Floor): void {
  byId("visitors").replaceChildren(
    ...visitors.map(({ x, y, facing, doing }) =>
      shape("path", {
        d: VISITOR,
        class: doing,
        transform: `translate(${x} ${y}) rotate(${facing})`,
      }),
    ),
  );
  const walking = visitors.filter(({ doing }) => doing === "walking");
  show("crowd", `${visitors.length} visitors, ${walking.length} walking`);
}
