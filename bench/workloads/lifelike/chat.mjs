// A team's chat: messages in three channels, with notices of typing, reactions and presence between.
import { chance, many, START } from "./chance.mjs";
import { remarks } from "./text.mjs";

export function* chat(seed) {
  const { next, int, pick, hex, uuid, name } = chance(seed);
  const sentences = remarks();
  const people = many(25, () => ({ id: hex(24), name: `${name()} ${name()}` }));
  // Each channel follows its own part of the text, so it stays on a subject for a while.
  const channels = many(3, () => ({ id: hex(24), at: int(sentences.length) }));

  for (let time = START; ; time += 500 + int(20_000)) {
    // A few people do most of the talking.
    const user = people[Math.floor(next() ** 2 * people.length)];
    const place = pick(channels);
    const [id, channel] = [uuid(), place.id];
    const text = many(pick([1, 1, 1, 2]), () => sentences[place.at++ % sentences.length]).join(" ");
    if (next() < 0.6) yield ["typing", { channel, user: user.id }];
    yield ["message", { id, channel, user, text, sentAt: new Date(time).toISOString() }];
    if (next() < 0.15)
      yield ["reaction", { message: id, user: pick(people).id, emoji: pick(["👍", "😄", "🎉"]) }];
    if (next() < 0.1) yield ["presence", { user: pick(people).id, isAway: next() < 0.5 }];
  }
}
