import { fieldsOf, type Message } from "../describe.js";
import { byId, element } from "./dom.js";

const LOG_LENGTH = 30;

/** Puts a message at the top of the log, with its size and the type of each value. */
export function log({
  isSent,
  name: event,
  values,
  bytes: sockpack,
  jsonBytes: json,
}: Message): void {
  const title = `${isSent ? "↑" : "↓"} ${event}`;
  const meter = Object.assign(element("meter"), { max: json, value: sockpack });
  const rows = fieldsOf(values).map(({ name, type, text }) => {
    const badge = Object.assign(element("i", type), {
      className: /^[A-Z]/.test(type) ? "typed" : "",
    });
    return element("div", element("span", name), badge, element("span", text));
  });
  const heading = element("p", element("b", title), `${sockpack} B, JSON ${json} B`, meter);
  byId("log").prepend(element("li", heading, ...rows));
  byId("log").children[LOG_LENGTH]?.remove();
}
