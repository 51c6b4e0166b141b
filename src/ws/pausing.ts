import { type NodeSocket, ReadyState } from "./socket.js";

export interface Pausable {
  pause(): void;
  resume(): void;
}

/** The private fields of `ws` 8.0 to 8.2. Those releases will not change, so they can be relied on. */
interface OldSocket extends NodeSocket {
  readonly _socket?: (Pausable & { on(event: "resume", listener: () => void): void }) | null;
  readonly _receiver?: { readonly _writableState: { readonly needDrain: boolean } } | null;
}

/** The socket itself, or for a `ws` too old to have `pause`, the same thing done to its TCP socket. */
export function pausable(socket: NodeSocket): Pausable {
  if (socket.pause) return socket as Pausable;
  const old: OldSocket = socket;
  let isPaused = false;
  let isWatching = false;
  const holdBack = (): void => {
    if (isPaused && socket.readyState === ReadyState.Open) old._socket?.pause();
  };
  return {
    pause() {
      // `ws` resumes the TCP socket each time that it has parsed a large chunk.
      if (!isWatching) old._socket?.on("resume", holdBack);
      isWatching = isPaused = true;
      holdBack();
    },
    resume() {
      isPaused = false;
      if (!old._receiver?._writableState.needDrain) old._socket?.resume();
    },
  };
}
