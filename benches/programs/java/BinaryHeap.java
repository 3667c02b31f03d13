// A priority queue: a binary heap whose first item is the one that a predicate puts before all others.
// It stands in for PriorityQueue, which may break ties in another order than Harding's heap does.

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.BiPredicate;

final class BinaryHeap<T> {
    private final List<T> items = new ArrayList<>();
    private final BiPredicate<T, T> precedes;

    BinaryHeap(BiPredicate<T, T> precedes) {
        this.precedes = precedes;
    }

    boolean isEmpty() {
        return items.isEmpty();
    }

    T first() {
        return items.get(0);
    }

    void add(T item) {
        items.add(item);
        siftUp(items.size() - 1);
    }

    T removeFirst() {
        T top = first();
        Collections.swap(items, 0, items.size() - 1);
        items.remove(items.size() - 1);
        siftDown(0);
        return top;
    }

    private void siftUp(int index) {
        int parent = (index - 1) / 2;
        if (index > 0 && isBefore(index, parent)) {
            Collections.swap(items, index, parent);
            siftUp(parent);
        }
    }

    private void siftDown(int index) {
        int child = index * 2 + 1;
        if (child + 1 < items.size() && isBefore(child + 1, child)) child++;
        if (child < items.size() && isBefore(child, index)) {
            Collections.swap(items, index, child);
            siftDown(child);
        }
    }

    private boolean isBefore(int index, int other) {
        return precedes.test(items.get(index), items.get(other));
    }
}
