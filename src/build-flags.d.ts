/**
 * Set by the build. It is false in the browser build, which trades the code in `codec/fast/` and
 * the use of `Buffer` for a smaller download. Both builds write the same bytes.
 */
declare const FAST_PATHS: boolean;
