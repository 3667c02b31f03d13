// Building strings: expands a template of HTML for each customer, with paths into nested objects and escaping.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @param {string} text */
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

class Reader {
  position = 0;

  /** @param {string} text */
  constructor(text) {
    this.text = text;
  }

  atEnd() {
    return this.position >= this.text.length;
  }

  /** @param {string} mark */
  upTo(mark) {
    const found = this.text.indexOf(mark, this.position);
    const end = found < 0 ? this.text.length : found;
    const passed = this.text.slice(this.position, end);
    this.position = end + mark.length;
    return passed;
  }
}

/** @type {(template: string, context: object) => string} */
function expand(template, context) {
  const reader = new Reader(template);
  let out = "";
  while (!reader.atEnd()) {
    out += reader.upTo("{{");
    if (reader.atEnd()) break;
    const tag = reader.upTo("}}").trim();
    if (tag.startsWith("#")) {
      const name = tag.slice(1);
      const body = reader.upTo(`{{/${name}}}`);
      for (const each of Reflect.get(context, name)) out += expand(body, each);
    } else {
      out += escaped(String(tag.split(".").reduce((table, key) => Reflect.get(table, key), context)));
    }
  }
  return out;
}

const page = `<h1>Dear {{ name }},</h1>
<p>Your order goes to {{ address.street }} in {{ address.town }}.</p>
<table>{{#items}}<tr><td>{{ title }}</td><td>{{ count }}</td></tr>{{/items}}</table>
`;

const random = new SeededRandom(2009);
const titles = ["Nuts & bolts", "Pipe <20 mm>", "Hammer", "A tin of green paint", "Ladder"];
const orders = Array.from({ length: 5000 }, (_, index) => ({
  name: `Customer ${index + 1}`,
  address: { street: `${random.between(1, 200)} Mill Lane`, town: "Ely" },
  items: Array.from({ length: random.between(1, 7) }, () => ({
    title: random.pick(titles),
    count: random.between(1, 150),
  })),
}));

/** @param {object[]} customers */
function workload(customers) {
  const pages = customers.map((customer) => expand(page, customer));
  return [checksum(pages.map((each) => each.length + each.indexOf("</table>") + 1))];
}

benchmark(workload, orders, [994747]);
