// Regular expressions on text that is not ASCII: cuts messages into tokens, finds their prices, and hides addresses.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

const token = /(\p{L}+)|([0-9]+(?:,[0-9]+)?)|([^ ])/gu;
const price = /([0-9]+),([0-9]{2}) ?([€₽¥])/u;
const address = /\p{L}+@\p{L}+\.[a-z]+/gu;

const random = new SeededRandom(1993);
const languages = [
  "le café près de la forêt coûte très cher à Noël où même l'été 12,50€ zoé@école.fr déjà ! 1789",
  "die Größe der Tür für Bäcker über zwölf Straßen 7,99€ jürgen@büro.de schön , müde 42",
  "вчера мы купили свежий хлеб и молоко за 89,90₽ иван@почта.ru очень хорошо — спасибо 2024",
  "今日 は 東京 で 新しい 本 を 買いました 980,00¥ 山田@会社.jp 。 ありがとう 、 3",
].map((words) => words.split(" "));
const inbox = Array.from({ length: 4000 }, () => {
  const words = random.pick(languages);
  return Array.from({ length: random.between(8, 30) }, () => random.pick(words)).join(" ");
});

/** @param {string[]} messages */
function workload(messages) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  let numbers = 0;
  let cents = 0;
  let hiddenSize = 0;
  for (const message of messages) {
    for (const [, word, number] of message.matchAll(token)) {
      if (word !== undefined) {
        const key = word.toLowerCase();
        counts.set(key, (counts.get(key) ?? 0) + 1);
      }
      if (number !== undefined) numbers++;
    }
    const groups = price.exec(message);
    if (groups !== null) cents += Number(groups[1]) * 100 + Number(groups[2]);
    hiddenSize += message.replace(address, "…").length;
  }
  return [checksum([...counts.values()]), numbers, cents, hiddenSize];
}

benchmark(workload, inbox, [798383, 9749, 80144025, 328481]);
