// Records each framework's traffic. Their servers and bots end with this process.
import { answer, workerSettings } from "../turns.mjs";
import { recordBoardgame } from "./boardgame.mjs";
import { recordFeathers } from "./feathers.mjs";

const { length } = workerSettings();
setTimeout(() => {
  throw new Error("The bots are stuck.");
}, 60_000);
answer({ "boardgame.io": await recordBoardgame(length), Feathers: await recordFeathers(length) });
