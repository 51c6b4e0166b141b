// Five bots work on a task board that Feathers serves, with every change published to all.
import { once } from "node:events";
import { createRequire } from "node:module";
import { io } from "socket.io-client";
import { chance, many, START } from "../workloads/lifelike/chance.mjs";

const load = createRequire(new URL("../data/", import.meta.url));
const COLUMNS = ["backlog", "doing", "review", "done"];

/** The first `length` events that one member receives. */
export async function recordFeathers(length) {
  const { feathers } = load("@feathersjs/feathers");
  const { MemoryService } = load("@feathersjs/memory");
  const { next, int, pick, uuid, name, words } = chance(1);
  let time = START;
  const stamp = ({ data }) => {
    time += int(20_000);
    data.updatedAt = new Date(time).toISOString();
  };
  const app = feathers().configure(load("@feathersjs/socketio")());
  for (const path of ["tasks", "comments"]) {
    app.use(path, new MemoryService());
    app.service(path).hooks({ before: { create: [stamp], patch: [stamp] } });
  }
  app.on("connection", (connection) => app.channel("board").join(connection));
  app.publish(() => app.channel("board"));
  const http = await app.listen(0, "127.0.0.1");
  if (!http.listening) await once(http, "listening");

  const url = `http://127.0.0.1:${http.address().port}`;
  const bots = many(5, () => ({
    user: { id: uuid(), name: name() },
    socket: io(url, { transports: ["websocket"], forceNew: true }),
  }));
  await Promise.all(bots.map(({ socket }) => new Promise((done) => socket.once("connect", done))));
  const [trace, tasks] = [[], []];
  bots[0].socket.onAny((...event) => trace.push(event));

  while (trace.length < length) {
    const { user, socket } = pick(bots);
    const call = (...request) =>
      new Promise((resolve, reject) =>
        socket.emit(...request, (error, result) => (error ? reject(error) : resolve(result))),
      );
    const [kind, task] = [next(), pick(tasks)];
    if (tasks.length < 5 || kind < 0.15) {
      const { id } = await call("create", "tasks", {
        title: words(3 + int(5)),
        description: words(int(40)),
        column: "backlog",
        position: next(),
        author: user,
        assignee: null,
        labels: many(int(3), () => pick(["bug", "feature", "urgent", "design"])),
      });
      tasks.push(id);
    } else if (kind < 0.55)
      await call("patch", "tasks", task, { column: pick(COLUMNS), position: next() });
    else if (kind < 0.7) await call("patch", "tasks", task, { assignee: pick(bots).user });
    else if (kind < 0.95)
      await call("create", "comments", { task, author: user, text: words(2 + int(20)) });
    else await call("remove", "tasks", tasks.splice(tasks.indexOf(task), 1)[0]);
  }
  return trace.slice(0, length);
}
