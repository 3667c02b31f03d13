// The sieve of Eratosthenes for a series of limits, with a survey of the primes that each one finds.

import java.util.ArrayList;
import java.util.List;

/** Knows which numbers up to a limit are prime. */
final class Sieve {
    private final int limit;
    private final boolean[] composite;

    Sieve(int limit) {
        this.limit = limit;
        composite = new boolean[limit + 1];
        int root = (int) Math.sqrt(limit);
        for (int each = 2; each <= root; each++) {
            if (isPrime(each)) strikeMultiplesOf(each);
        }
    }

    boolean isPrime(int number) {
        return !composite[number];
    }

    private void strikeMultiplesOf(int prime) {
        for (int multiple = prime * prime; multiple <= limit; multiple += prime) composite[multiple] = true;
    }

    List<Integer> primes() {
        var primes = new ArrayList<Integer>();
        for (int each = 2; each <= limit; each++) {
            if (isPrime(each)) primes.add(each);
        }
        return primes;
    }

    static long[] workload(int rounds) {
        long found = 0;
        long twins = 0;
        for (int round = 1; round <= rounds; round++) {
            var sieve = new Sieve(50_000 + round * 1000);
            List<Integer> primes = sieve.primes();
            found += primes.size();
            twins += primes.stream().filter(each -> each > 3 && sieve.isPrime(each - 2)).count();
        }
        return new long[] {found, twins};
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Sieve::workload, 32, 212140, 27919);
    }
}
