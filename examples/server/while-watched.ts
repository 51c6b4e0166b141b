import type { Namespace } from "socket.io";

/** Calls `tick` every `ms`, but only while the namespace has a client. */
export function whileWatched(namespace: Namespace, ms: number, tick: () => void): void {
  let clock: NodeJS.Timeout | undefined;
  namespace.on("connection", (socket) => {
    clock ??= setInterval(tick, ms);
    socket.on("disconnect", () => {
      if (namespace.sockets.size > 0) return;
      clearInterval(clock);
      clock = undefined;
    });
  });
}
