// Collection pipelines: the monthly figures of a shop, by filtering, mapping, grouping and reducing its orders.

import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

final class Pipelines {
    /** A line of an order. Prices are in cents. */
    record Item(int product, int price, int quantity) {
        int cost() {
            return price * quantity;
        }
    }

    record Order(int customer, String region, int month, boolean cancelled, List<Item> items) {
        int total() {
            return items.stream().mapToInt(Item::cost).sum();
        }

        boolean isBulk() {
            return items.stream().anyMatch(each -> each.quantity() > 8);
        }

        boolean isCheap() {
            return items.stream().allMatch(each -> each.price() < 3000);
        }
    }

    /** Answers questions about some orders. */
    record Ledger(List<Order> orders) {
        Ledger upToMonth(int month) {
            return new Ledger(
                    orders.stream().filter(each -> !each.cancelled()).filter(each -> each.month() <= month).toList());
        }

        IntStream totals() {
            return orders.stream().mapToInt(Order::total);
        }

        int revenue() {
            return totals().sum();
        }

        int bulkCount() {
            return (int) orders.stream().filter(Order::isBulk).count();
        }

        Set<Integer> thriftyCustomers() {
            return orders.stream().filter(Order::isCheap).map(Order::customer).collect(Collectors.toSet());
        }

        int bestRegionRevenue() {
            var groups = orders.stream().collect(Collectors.groupingBy(Order::region));
            return groups.values().stream().mapToInt(group -> new Ledger(group).revenue()).max().orElseThrow();
        }

        int discounts() {
            return totals()
                    .filter(each -> each > 50_000)
                    .map(each -> each / 20)
                    .reduce(0, (sum, each) -> sum + Math.min(each, 4000));
        }

        int buyersOf(int product) {
            return (int) orders.stream()
                    .filter(order -> order.items().stream().anyMatch(each -> each.product() == product))
                    .count();
        }

        int firstLargeCustomer() {
            return orders.stream().filter(each -> each.total() > 130_000).findFirst().orElseThrow().customer();
        }

        int[] figures() {
            return new int[] {
                revenue(),
                bulkCount(),
                thriftyCustomers().size(),
                bestRegionRevenue(),
                discounts(),
                buyersOf(7),
                firstLargeCustomer(),
            };
        }
    }

    static final List<String> REGIONS = List.of("north", "south", "east", "west", "islands", "abroad");

    static Item drawItem(SeededRandom random) {
        return new Item(random.below(200), random.between(100, 5000), random.between(1, 10));
    }

    static Order drawOrder(SeededRandom random) {
        return new Order(
                random.below(2000),
                random.pick(REGIONS),
                random.between(1, 12),
                random.below(10) == 0,
                IntStream.range(0, random.between(1, 6)).mapToObj(line -> drawItem(random)).toList());
    }

    static long[] workload(List<Order> orders) {
        var ledger = new Ledger(orders);
        List<int[]> months = IntStream.rangeClosed(1, 12).mapToObj(month -> ledger.upToMonth(month).figures()).toList();
        return new long[] {months.get(11)[0], Checksum.of(months.stream().mapToInt(Checksum::of))};
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(2718);
        List<Order> year = Stream.generate(() -> drawOrder(random)).limit(12_000).toList();
        Benchmark.run(arguments, Pipelines::workload, year, 527950334, 896687);
    }
}
