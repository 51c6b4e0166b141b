/** What an entry is taken to cost beside its message, so that empty messages count too. */
const ENTRY_BYTES = 64;

/** First in, first out, with the total size of what is in it. `Array.shift` is not constant time. */
export class Queue<Item> {
  bytes = 0;
  private head: Entry<Item> | undefined;
  private tail: Entry<Item> | undefined;

  isEmpty(): boolean {
    return this.head === undefined;
  }

  push(item: Item, size: number): void {
    const entry: Entry<Item> = { item, size: size + ENTRY_BYTES, next: undefined };
    if (this.tail) this.tail.next = entry;
    else this.head = entry;
    this.tail = entry;
    this.bytes += entry.size;
  }

  clear(): void {
    this.head = this.tail = undefined;
    this.bytes = 0;
  }

  /** The size that the first item was pushed with. The queue must not be empty. */
  firstSize(): number {
    return (this.head as Entry<Item>).size - ENTRY_BYTES;
  }

  /** The queue must not be empty. */
  shift(): Item {
    const { item, size, next } = this.head as Entry<Item>;
    this.head = next;
    if (!next) this.tail = undefined;
    this.bytes -= size;
    return item;
  }
}

interface Entry<Item> {
  readonly item: Item;
  readonly size: number;
  next: Entry<Item> | undefined;
}
