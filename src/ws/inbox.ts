import { Listeners } from "./listeners.js";
import { Queue } from "./queue.js";

const DONE: IteratorResult<never> = { done: true, value: undefined };

/** A call to a loop's `next` that has no answer yet. */
interface Read<Value> {
  readonly loop: AsyncIterator<Value>;
  readonly resolve: (result: IteratorResult<Value>) => void;
}

/** Hands each value to every listener and to one loop, and keeps what none of them wants yet. */
export class Inbox<Value> {
  private readonly listeners = new Listeners<Value>();
  private readonly loops = new Set<AsyncIterator<Value>>();
  private reads: Read<Value>[] = [];
  /** What no consumer has had. It is kept until one has. */
  private readonly unseen = new Queue<Value>();
  /** What listeners had while the loops were busy. It is older, and kept only for those loops. */
  private readonly heard = new Queue<Value>();
  private isDelivering = false;
  private hasEnded = false;

  /** `onChange` is called when what is unread, or who reads it, may have changed. */
  constructor(private readonly onChange: () => void) {}

  unreadBytes(): number {
    return this.unseen.bytes + this.heard.bytes;
  }

  hasConsumer(): boolean {
    return this.loops.size > 0 || !this.listeners.isEmpty();
  }

  put(value: Value, size: number): void {
    this.unseen.push(value, size);
    this.deliver();
  }

  /** No more values will come. Those that are unread stay readable. */
  end(): void {
    this.hasEnded = true;
    this.deliver();
  }

  listen(listener: (value: Value) => void): () => void {
    // Later, so that the listener can use the function that removes it.
    if (!this.unseen.isEmpty()) queueMicrotask(() => this.deliver());
    return this.listeners.add(listener);
  }

  loop(): AsyncIterator<Value> {
    const loop: AsyncIterator<Value> = {
      next: () =>
        new Promise((resolve) => {
          if (!this.loops.has(loop)) return resolve(DONE);
          this.reads.push({ loop, resolve });
          this.deliver();
        }),
      return: async () => {
        this.leave(loop);
        return DONE;
      },
    };
    this.loops.add(loop);
    return loop;
  }

  private leave(loop: AsyncIterator<Value>): void {
    this.loops.delete(loop);
    for (const read of this.reads) if (read.loop === loop) read.resolve(DONE);
    this.reads = this.reads.filter((read) => read.loop !== loop);
    if (this.loops.size === 0) this.heard.clear();
    this.onChange();
  }

  private deliver(): void {
    // A listener may start a loop, and the other listeners must still hear values in order.
    if (this.isDelivering) return;
    this.isDelivering = true;
    while (this.deliverOne());
    this.isDelivering = false;
    if (this.hasEnded) for (const read of this.reads.splice(0)) read.resolve(DONE);
    this.onChange();
  }

  /** Returns false if no value has a taker. */
  private deliverOne(): boolean {
    const { unseen, heard, listeners } = this;
    const isAwaited = this.reads.length > 0;
    if (isAwaited && !heard.isEmpty()) {
      this.reads.shift()?.resolve({ done: false, value: heard.shift() });
      return true;
    }
    if (unseen.isEmpty() || (!isAwaited && listeners.isEmpty())) return false;
    const size = unseen.firstSize();
    const value = unseen.shift();
    if (isAwaited) this.reads.shift()?.resolve({ done: false, value });
    else if (this.loops.size > 0) heard.push(value, size);
    listeners.emit(value);
    return true;
  }
}
