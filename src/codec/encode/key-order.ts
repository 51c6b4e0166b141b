/** Most maps are small, where this beats a call of `sort`. */
const LONGEST_INSERTION_SORT = 24;

/** Sorts the names of properties in place, for `sortKeys`. */
export function sortNames(names: string[]): string[] {
  if (names.length > LONGEST_INSERTION_SORT) return names.sort();
  for (let index = 1; index < names.length; index++) {
    const name = names[index] as string;
    let to = index;
    for (; to > 0 && name < (names[to - 1] as string); to--) names[to] = names[to - 1] as string;
    names[to] = name;
  }
  return names;
}

/** For a `Map`'s entries: by the key's type first, then by its value. Keys that are objects keep their order. */
export function compareEntries([a]: [unknown, unknown], [b]: [unknown, unknown]): number {
  const areAlike = typeof a === typeof b && Object(a) !== a;
  const [first, second] = (areAlike ? [a, b] : [typeof a, typeof b]) as [string, string];
  return +(first > second) - +(first < second);
}
