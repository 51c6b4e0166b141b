/**
 * A cycle on the wire need not stop `JSON.stringify`: it may lie in a `Set`, in an error's `cause`,
 * or under a key that came twice. So this follows the values as they have turned out, each once, and
 * counts the repeats that could be written out after all.
 */

export class HiddenGrowth {
  /** Until it is, every cycle is one of arrays and plain objects, and nothing is walked. */
  isPossible = false;
  /** Each value that reaches a cycle, and then its own bytes. */
  private readonly added: unknown[] = [];
  private readonly roots: unknown[] = [];
  private readonly ownBytes = new Map<unknown, number>();
  private walks: [all: Walk, json: Walk] | undefined = undefined;

  add(value: unknown, ownBytes: number): void {
    this.added.push(value, ownBytes);
  }

  /** The bytes so far, now that an outermost value has ended or been repeated. */
  after(root: unknown): number {
    const { added, roots, ownBytes } = this;
    roots.push(root);
    if (!this.isPossible) return 0;
    for (let at = 0; at < added.length; at += 2) ownBytes.set(added[at], added[at + 1] as number);
    added.length = 0;
    this.walks ??= [new Walk(ownBytes, true), new Walk(ownBytes, false)];
    const [all, json] = this.walks;
    for (const each of roots.splice(0)) {
      json.from(each);
      // The app may take a part out of a `Set`, and send that on.
      for (const part of all.from(each)) if (!json.has(part)) json.from(part);
    }
    return Math.max(all.growth, json.growth);
  }
}

interface Node {
  readonly members: readonly unknown[];
  next: number;
  /** Its own bytes at first, and in the end those of all that it leads to. */
  size: number;
  isOpen: boolean;
  /** Whether writing it out meets a cycle. */
  stops: boolean;
}

class Walk {
  growth = 0;
  private readonly nodes = new Map<unknown, Node>();

  /**
   * `ownBytes` has the values that reach a cycle on the wire. `seesAll` is for a logger or a replacer
   * that enters what JSON does not.
   */
  constructor(
    private readonly ownBytes: Map<unknown, number>,
    private readonly seesAll: boolean,
  ) {}

  has(value: unknown): boolean {
    return this.nodes.has(value);
  }

  /** Gives the values that are new to it. It has its own stack, since a chain can be as long as the message. */
  from(root: unknown): unknown[] {
    const entered: unknown[] = [];
    const stack: Node[] = [{ members: [root], next: 0, size: 0, isOpen: true, stops: false }];
    for (let node = stack[0]; node !== undefined; node = stack[stack.length - 1]) {
      if (node.next === node.members.length) {
        node.isOpen = false;
        stack.pop();
        if (stack.length > 0) absorb(stack[stack.length - 1] as Node, node);
        continue;
      }
      const value = node.members[node.next++];
      const known = this.nodes.get(value);
      if (known !== undefined) {
        if (!known.isOpen && !known.stops) this.growth += known.size;
        absorb(node, known);
      } else if (this.ownBytes.has(value)) {
        entered.push(value);
        stack.push(this.enter(value as object));
      }
    }
    return entered;
  }

  private enter(value: object): Node {
    // JSON writes these as `{}`.
    const isOpaque = !this.seesAll && (value instanceof Map || value instanceof Set);
    const members = isOpaque ? [] : membersOf(value, this.seesAll);
    const size = isOpaque ? 2 : (this.ownBytes.get(value) as number);
    const node = { members, next: 0, size, isOpen: true, stops: false };
    this.nodes.set(value, node);
    return node;
  }
}

function absorb(node: Node, member: Node): void {
  node.stops ||= member.stops || member.isOpen;
  node.size += member.size;
}

/** It runs no getter, since a writer has already read each member once. */
function membersOf(value: object, seesAll: boolean): readonly unknown[] {
  if (Array.isArray(value)) return value;
  if (value instanceof Map || value instanceof Set) return [...value].flat(+(value instanceof Map));
  const names = seesAll ? Object.getOwnPropertyNames(value) : Object.keys(value);
  return names.map((name) => Object.getOwnPropertyDescriptor(value, name)?.value);
}
