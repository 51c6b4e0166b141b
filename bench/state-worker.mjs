// The client of state-client.mjs, in a Node of its own.
import { loadState } from "./state-client.mjs";
import { answer } from "./turns.mjs";

answer(true, loadState);
