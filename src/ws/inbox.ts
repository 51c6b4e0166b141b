import { Queue } from "./queue.js";

const DONE: IteratorResult<never> = { done: true, value: undefined };

/** The receiving half of a channel: hands values to listeners and loops, and keeps what none wants yet. */
export class Inbox<Value> {
  /** Replaced, never changed, so that a listener may add or remove one. */
  private listeners: readonly ((value: Value) => void)[] = [];
  private readonly unread = new Queue<Value>();
  private readonly readers: ((result: IteratorResult<Value>) => void)[] = [];
  private loops = 0;
  private hasEnded = false;

  constructor(private readonly onTaken: () => void) {}

  unreadBytes(): number {
    return this.unread.bytes;
  }

  put(value: Value, size: number): void {
    if (this.loops === 0) this.flush();
    const { listeners } = this;
    const reader = this.readers.shift();
    if (reader) reader({ done: false, value });
    else if (this.loops > 0 || listeners.length === 0) this.unread.push(value, size);
    for (const listener of listeners) listener(value);
  }

  /** No more values will come. Those that are unread stay readable. */
  end(): void {
    this.hasEnded = true;
    this.flush();
    for (const reader of this.readers.splice(0)) reader(DONE);
  }

  listen(listener: (value: Value) => void): () => void {
    this.listeners = [...this.listeners, listener];
    if (!this.unread.isEmpty()) queueMicrotask(() => this.flush());
    return () => {
      this.listeners = this.listeners.filter((other) => other !== listener);
    };
  }

  loop(): AsyncIterator<Value> {
    let isLeft = false;
    this.loops++;
    return {
      next: async () => {
        if (isLeft || (this.hasEnded && this.unread.isEmpty())) return DONE;
        if (this.unread.isEmpty()) return new Promise((resolve) => this.readers.push(resolve));
        const value = this.unread.shift();
        this.onTaken();
        return { done: false, value };
      },
      return: async () => {
        if (!isLeft) this.loops--;
        isLeft = true;
        // The listeners have had these already.
        while (this.loops === 0 && this.listeners.length > 0 && !this.unread.isEmpty())
          this.unread.shift();
        this.onTaken();
        return DONE;
      },
    };
  }

  /** Gives the listeners what came before there were any. */
  private flush(): void {
    while (!this.unread.isEmpty() && this.loops === 0 && this.listeners.length > 0) {
      const value = this.unread.shift();
      this.onTaken();
      for (const listener of this.listeners) listener(value);
    }
  }
}
