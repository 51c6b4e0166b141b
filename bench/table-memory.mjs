// The most that a server's table can hold: every slot, filled with the most that it takes.
import { configure } from "sockpack";
import { adaptiveServer } from "../test/support/adaptive-link.mjs";
import { answer, memoryInUse } from "./turns.mjs";

let count = 0;
const fresh = (length) => (count++).toString(36).padStart(length, "_");
const many = (length, make) => Array.from({ length }, make);

const start = memoryInUse();
const link = adaptiveServer(configure({ wire: "adaptive" }), { strings: true })();
link.encode({ type: 2, nsp: "/", data: ["first"] });
const empty = memoryInUse() - start;
for (let slot = 0; slot < 2000; slot++) {
  const shape = new Map(many(255, () => [fresh(7), 0]));
  const data = [fresh(250), shape, fresh(125)];
  for (let sighting = 0; sighting < 4; sighting++) link.encode({ type: 2, nsp: "/", data });
}
answer({ empty, full: memoryInUse() - start }, () => link.close());
