import type { Floor } from "../protocol.js";
import { watchFloor } from "./traffic.js";

const STATES = 20;

/** Watches the floor for a moment, and prints the bytes that it took with each parser. */
export async function watchAndCount(url: string): Promise<void> {
  const { socket, jsonSocket, received } = watchFloor(url);
  const [last] = await Promise.all(
    [socket, jsonSocket].map(async (each) => {
      let seen = 0;
      const floor = await new Promise<Floor>((resolve) =>
        each.on("floor", (state) => ++seen === STATES && resolve(state)),
      );
      each.disconnect();
      return floor;
    }),
  );
  console.log(
    `floor, emitted whole ${STATES} times: ${received.sockpack} bytes (JSON: ${received.json})`,
  );
  console.log(`  ${last?.visitors.length} visitors, such as`, last?.visitors[0]);
}
