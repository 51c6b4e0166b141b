// `npm test` takes a sample of each long run. With LONG_TESTS=1, as in CI, every run has its full size.
export const isLong = process.env.LONG_TESTS === "1";

/** How many rounds of a seeded run to make. A short run is the start of the long one. */
export const rounds = (full) => (isLong ? full : Math.ceil(full / 10));

/** The cases of a matrix that only a long run takes. */
export const ifLong = (...cases) => (isLong ? cases : []);
