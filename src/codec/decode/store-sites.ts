export type Store = (object: Record<string, unknown>, key: string, value: unknown) => void;

/**
 * An engine specialises each `object[key] = value` in the source for the keys and shapes that it
 * has seen there. One that sees them all falls back to a look-up that is three times slower, and
 * is the largest cost of decoding. Generating code for each shape would need `eval`, so here are
 * identical stores, written out, and each hot key is given one for itself. They must be separate
 * literals: closures made from one literal share what the engine has learnt.
 */
// biome-ignore format: a table
const SITES: readonly Store[] = [
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
  (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; }, (o, k, v) => { o[k] = v; },
];

/** Sites are given for good, so a key that was evicted and comes back finds its own again. */
const sitesByHash = /* @__PURE__ */ new Map<number, Store>();

/**
 * How often a key must be used to earn a site. It takes thousands of uses to repay compiling one,
 * and the price rises as they run out, so that a busy spell does not take them all.
 */
export function usesForSite(): number {
  return 2048 + 64 * sitesByHash.size;
}

/** A site for one key in one shape, while there are any left. */
export function claimSite(hash: number): Store | undefined {
  const site = sitesByHash.get(hash) ?? SITES[sitesByHash.size];
  if (site) sitesByHash.set(hash, site);
  return site;
}
