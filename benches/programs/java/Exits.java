// Early returns and exceptions in hot code: a warehouse that searches its shelves and now and then refuses a request.

final class Exits {
    static final class UnknownProduct extends Exception {
        private static final long serialVersionUID = 1;

        UnknownProduct() {
            super("unknown product");
        }
    }

    static final class OutOfStock extends Exception {
        private static final long serialVersionUID = 1;
        final int shortfall;

        OutOfStock(int shortfall) {
            super("out of stock");
            this.shortfall = shortfall;
        }
    }

    record Request(int product, int quantity) {}

    static final class Bin {
        final int product;
        int stock;

        Bin(int product, int stock) {
            this.product = product;
            this.stock = stock;
        }

        void take(int quantity) throws OutOfStock {
            if (quantity > stock) throw new OutOfStock(quantity - stock);
            stock -= quantity;
        }

        void restock(int quantity) {
            stock += quantity;
        }
    }

    /** Shelves of bins, with one product in each bin. */
    static final class Warehouse {
        private final Bin[][] shelves = new Bin[8][8];
        int visits;
        int shipped;
        int backordered;
        int unknown;

        Warehouse() {
            for (int shelf = 0; shelf < 8; shelf++) {
                for (int place = 0; place < 8; place++) shelves[shelf][place] = new Bin(shelf * 8 + place + 1, 500);
            }
        }

        Bin binFor(int product) throws UnknownProduct {
            for (Bin[] shelf : shelves) {
                for (Bin bin : shelf) {
                    if (bin.product == product) return bin;
                }
            }
            throw new UnknownProduct();
        }

        boolean hasBinBelow(int level) {
            for (Bin[] shelf : shelves) {
                for (Bin bin : shelf) {
                    if (bin.stock < level) return true;
                }
            }
            return false;
        }

        /** Returns how many items went out, and counts the visit however it ends. */
        int fetch(Request request) throws OutOfStock, UnknownProduct {
            try {
                if (request.quantity() == 0) return 0;
                binFor(request.product()).take(request.quantity());
            } finally {
                visits++;
            }
            return request.quantity();
        }

        int fetchOrBackorder(Request request) throws UnknownProduct {
            try {
                return fetch(request);
            } catch (OutOfStock error) {
                backordered += error.shortfall;
                binFor(request.product()).restock(500);
                return 0;
            }
        }

        void serve(Request request) {
            try {
                shipped += fetchOrBackorder(request);
            } catch (UnknownProduct error) {
                unknown++;
            }
        }
    }

    static long[] workload(Request[] requests) {
        var warehouse = new Warehouse();
        int alerts = 0;
        for (int round = 0; round < 8; round++) {
            for (Request each : requests) {
                warehouse.serve(each);
                if (warehouse.hasBinBelow(20)) alerts++;
            }
        }
        return new long[] {warehouse.visits, warehouse.shipped, warehouse.backordered, warehouse.unknown, alerts};
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(404);
        var day = new Request[20_000];
        for (int index = 0; index < day.length; index++) {
            day[index] = new Request(random.below(400) == 0 ? 99 : random.between(1, 64), random.below(8));
        }
        Benchmark.run(arguments, Exits::workload, day, 160000, 553249, 3210, 480, 132019);
    }
}
