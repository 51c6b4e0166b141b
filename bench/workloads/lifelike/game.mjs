// An arena shooter that sends its whole state 20 times a second. Most players are moving, and their
// positions are not rounded, as in most games that are written on Socket.IO.
import { chance, many, START } from "./chance.mjs";

const SIZE = 2000;
const TICK = 0.05;

export function* game(seed) {
  const { next, int, pick, hex, normal, name } = chance(seed);
  const place = () => ({ x: next() * SIZE, y: next() * SIZE });
  const inside = (position) => Math.min(Math.max(position, 0), SIZE);
  let serial = 0;
  const newPickup = () => ({
    id: serial++,
    kind: pick(["health", "ammo", "shield"]),
    x: int(SIZE),
    y: int(SIZE),
  });
  const newPlayer = () => ({
    id: hex(20),
    name: name(),
    team: pick(["red", "blue"]),
    ...place(),
    angle: next() * 2 * Math.PI,
    moving: true,
    health: 100,
    ammo: 30,
    score: 0,
  });
  const [players, pickups] = [many(12, newPlayer), many(10, newPickup)];
  const isNear = (a, b, reach) => Math.hypot(a.x - b.x, a.y - b.y) < reach;
  let bullets = [];

  function act(player) {
    if (next() < (player.moving ? 0.02 : 0.08)) player.moving = !player.moving;
    if (next() < 0.4) player.angle += normal() * 0.3;
    const { id, x, y, angle } = player;
    if (player.moving) {
      player.x = inside(x + Math.cos(angle) * 220 * TICK);
      player.y = inside(y + Math.sin(angle) * 220 * TICK);
    }
    if (player.ammo > 0 && next() < 0.04) {
      player.ammo--;
      bullets.push({ id: serial++, owner: id, x, y, angle, life: 20 });
    }
    const found = pickups.findIndex((pickup) => isNear(pickup, player, 50));
    if (found < 0) return;
    Object.assign(player, pickups[found].kind === "ammo" ? { ammo: 30 } : { health: 100 });
    pickups.splice(found, 1);
    pickups.push(newPickup());
  }

  function fly(bullet) {
    bullet.x += Math.cos(bullet.angle) * 700 * TICK;
    bullet.y += Math.sin(bullet.angle) * 700 * TICK;
    const hit = players.find((player) => player.id !== bullet.owner && isNear(player, bullet, 40));
    if (!hit) return --bullet.life > 0;
    hit.health -= 25;
    if (hit.health > 0) return false;
    Object.assign(hit, place(), { health: 100, ammo: 30 });
    const owner = players.find(({ id }) => id === bullet.owner);
    if (owner) owner.score++;
    return false;
  }

  for (let tick = 0; ; tick++) {
    if (next() < 0.005) {
      players.splice(int(players.length), 1);
      players.push(newPlayer());
    }
    players.forEach(act);
    bullets = bullets.filter(fly);
    yield ["state", { tick, time: START + tick * 50 + int(3), players, bullets, pickups }];
  }
}
