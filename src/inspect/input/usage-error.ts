/** A mistake of the user's, to be told in one line. */
export class UsageError extends Error {}
