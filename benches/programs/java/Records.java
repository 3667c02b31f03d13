// A stock ledger as Java keeps one: objects as records, commands in an enum, and counters on a class.

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

final class Records {
    enum Command { RECEIVE, SELL, WRITE_OFF }

    record Order(Command command, String article, int quantity, double price) {}

    static final class Item {
        int stock;
        int sold;
        double takings;
    }

    static final class Ledger {
        static int refusals;
        final Map<String, Item> items = new LinkedHashMap<>();

        static void noteRefusal() {
            refusals++;
        }

        void perform(Order order) {
            switch (order.command()) {
                case RECEIVE -> receive(order);
                case SELL -> sell(order);
                case WRITE_OFF -> writeOff(order);
            }
        }

        private Item itemFor(Order order) {
            return items.computeIfAbsent(order.article(), article -> new Item());
        }

        private void receive(Order order) {
            itemFor(order).stock += order.quantity();
        }

        private void sell(Order order) {
            Item item = itemFor(order);
            if (item.stock < order.quantity()) {
                noteRefusal();
                return;
            }
            item.stock -= order.quantity();
            item.sold += order.quantity();
            item.takings += order.quantity() * order.price();
        }

        private void writeOff(Order order) {
            Item item = itemFor(order);
            item.stock = Math.max(item.stock - order.quantity(), 0);
        }
    }

    static long[] workload(int count) {
        var random = new SeededRandom(11);
        var commands = List.of(Command.RECEIVE, Command.RECEIVE, Command.SELL, Command.SELL, Command.WRITE_OFF);
        List<String> articles = IntStream.rangeClosed(1, 500).mapToObj(number -> "article " + number).toList();
        var orders = new Order[count];
        Arrays.setAll(orders, index -> new Order(
                random.pick(commands), random.pick(articles), random.between(1, 20), random.between(4, 400) * 0.25));
        var ledger = new Ledger();
        int before = Ledger.refusals;
        for (int pass = 0; pass < 8; pass++) {
            for (Order order : orders) ledger.perform(order);
        }
        return new long[] {
            Ledger.refusals - before,
            Checksum.of(ledger.items.values().stream().mapToInt(item -> item.sold)),
            (long) ledger.items.values().stream().mapToDouble(item -> item.takings).sum(),
        };
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Records::workload, 80_000, 80320, 242657, 85456323);
    }
}
