// The code that a student hands in, in the format that codes.py describes.

function crc32(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

function makeCode() {
  const fixed = (value, size) => Array.from({ length: size }, (_, at) => (value >>> (8 * (size - 1 - at))) & 255);
  const varint = (value) => (value < 128 ? [value] : [128 + (value % 128), ...varint(Math.floor(value / 128))]);
  const text = (words) => ((bytes) => [bytes.length, ...bytes])(new TextEncoder().encode(words));
  const tokens = progress.moves.flatMap((moves) => {
    const runs = [];
    moves.slice(0, -1).forEach((action, at) => (action === moves[at - 1] ? (runs[runs.length - 1] += 16) : runs.push(16 + action)));
    return [...runs, moves[moves.length - 1]];
  });
  const body = [
    ...text(progress.name), ...fixed(progress.tag, 2), ...fixed(game.fingerprint, 2), ...text(game.id),
    ...[game.seed, ...tokens].flatMap(varint),
  ];
  const checked = [...fixed(body.length + 4, 2), ...body];
  const bits = [...checked, ...fixed(crc32(checked), 4)].map((byte) => byte.toString(2).padStart(8, "0")).join("");
  const letters = bits.match(/.{1,5}/g).map((five) => "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"[parseInt(five.padEnd(5, "0"), 2)]);
  return `SIMSEL${data.codeFormat}-${letters.join("")}`;
}
