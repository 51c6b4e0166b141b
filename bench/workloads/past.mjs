/** What a process has carried before it is measured: 200 other kinds of event, each busy for a while. */
export function* pastEvents() {
  const samples = [7, "text", 0.25, false];
  for (let kind = 0; kind < 200; kind++) {
    const names = Array.from({ length: 3 + (kind % 9) }, (_, index) => `field${index}of${kind}`);
    const fields = Object.fromEntries(names.map((name, index) => [name, samples[index % 4]]));
    for (let count = 0; count < 400; count++) yield [`past${kind}`, fields];
  }
}
