// biome-ignore lint/suspicious/noExplicitAny: a method with any receiver and arguments
type AnyMethod = (this: any, ...args: any[]) => unknown;

/**
 * Gives a function that replaces a method of one object with `wrap(method)`. Objects that had the same
 * method share its replacement, so an idle connection pays for a field and for no closure.
 */
export function overrider<Method extends AnyMethod>(
  wrap: (own: Method) => AnyMethod,
): (target: object, name: string) => void {
  const replacements = new WeakMap<Method, AnyMethod>();
  return (target, name) => {
    const methods = target as Record<string, AnyMethod | undefined>;
    const own = methods[name] as Method | undefined;
    if (typeof own !== "function") return;
    if (!replacements.has(own)) replacements.set(own, wrap(own));
    methods[name] = replacements.get(own);
  };
}
