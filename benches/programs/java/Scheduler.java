// Polymorphic calls: simulates a multi-core kernel, tick by tick, that runs one mix of tasks under three policies.

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import java.util.function.IntUnaryOperator;
import java.util.stream.Stream;

final class Scheduler {
    // ==== Tasks

    /** A position in a list of instructions that is run some number of times, and the frame to go on with. */
    static final class Frame {
        private final Instruction[] instructions;
        private final Frame outer;
        private int position;
        private int turnsLeft;

        Frame(Instruction[] instructions, int turns, Frame outer) {
            this.instructions = instructions;
            this.outer = outer;
            turnsLeft = turns;
        }

        Instruction instruction() {
            return instructions[position];
        }

        /** Steps past the present instruction, and returns the frame that holds the next one, or null. */
        Frame advanced() {
            position++;
            if (position < instructions.length) return this;
            position = 0;
            turnsLeft--;
            return turnsLeft > 0 ? this : outer;
        }
    }

    enum State { NEW, READY, RUNNING, BLOCKED, FINISHED }

    /** A running program with one register. Priority 1 is the most urgent. */
    static final class Task {
        final int id;
        final int priority;
        State state = State.NEW;
        int register;
        int ticksWaited;
        private Frame frame;
        private int progress;
        private int ticksRun;
        private int readySince;

        Task(int id, int priority) {
            this.id = id;
            this.priority = priority;
            register = id;
        }

        boolean isRunning() {
            return state == State.RUNNING;
        }

        void advance() {
            frame = frame.advanced();
        }

        void block() {
            state = State.BLOCKED;
        }

        void enter(Instruction[] instructions, int times) {
            frame = new Frame(instructions, times, frame);
        }

        void becomeReady(int time) {
            state = State.READY;
            readySince = time;
        }

        void dispatch(int time) {
            state = State.RUNNING;
            ticksWaited += time - readySince;
        }

        void step(Kernel kernel) {
            ticksRun++;
            if (frame == null) kernel.retire(this);
            else frame.instruction().run(this, kernel);
        }

        /** Spends a tick on an instruction that needs several. */
        void workToward(int ticks) {
            progress++;
            if (progress == ticks) {
                progress = 0;
                advance();
            }
        }

        /** The time that the task has run, in which an urgent task's ticks count for less. */
        int charge() {
            return ticksRun * priority;
        }
    }

    // ==== What tasks wait for

    /** Blocked tasks, in order of arrival. */
    static final class WaitList {
        private final Queue<Task> tasks = new ArrayDeque<>();

        void hold(Task task) {
            task.block();
            tasks.add(task);
        }

        /** Returns the task that was woken, or null. */
        Task wakeOne(Kernel kernel) {
            Task task = tasks.poll();
            if (task != null) kernel.makeReady(task);
            return task;
        }
    }

    /** A lock that passes straight from its owner to the task that has waited longest. */
    static final class Lock {
        private final WaitList waiting = new WaitList();
        private Task owner;

        void acquire(Task task) {
            if (owner == null) owner = task;
            else waiting.hold(task);
        }

        void release(Kernel kernel) {
            owner = waiting.wakeOne(kernel);
        }
    }

    /** A bounded queue of numbers. A task that has to wait tries its instruction again when it is woken. */
    static final class Channel {
        private final int capacity;
        private final Queue<Integer> buffer = new ArrayDeque<>();
        private final WaitList senders = new WaitList();
        private final WaitList receivers = new WaitList();

        Channel(int capacity) {
            this.capacity = capacity;
        }

        void takeFrom(Task task, Kernel kernel) {
            if (buffer.size() == capacity) {
                senders.hold(task);
                return;
            }
            buffer.add(task.register);
            receivers.wakeOne(kernel);
            task.advance();
        }

        void giveTo(Task task, Kernel kernel) {
            if (buffer.isEmpty()) {
                receivers.hold(task);
                return;
            }
            task.register = Checksum.mix(task.register, buffer.remove());
            senders.wakeOne(kernel);
            task.advance();
        }
    }

    /** Serves one request at a time, and takes longer the further its head has to move. */
    static final class Disk {
        private int track;
        private int freeAt;

        /** Queues a request, and returns when it will be done. */
        int seek(int target, int time) {
            freeAt = Math.max(freeAt, time) + 2 + Math.abs(target - track) / 16;
            track = target;
            return freeAt;
        }
    }

    record Alarm(int time, Task task) {
        boolean ringsBefore(Alarm other) {
            return time < other.time || (time == other.time && task.id < other.task.id);
        }
    }

    // ==== Instructions

    /** One step of a program. Running it takes a tick. */
    interface Instruction {
        void run(Task task, Kernel kernel);
    }

    record Compute(int ticks) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.workToward(ticks);
        }
    }

    record Update(IntUnaryOperator formula) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.register = formula.applyAsInt(task.register);
            task.advance();
        }
    }

    record Sleep(int ticks) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.advance();
            kernel.suspend(task, kernel.clock + ticks);
        }
    }

    record Yield() implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.advance();
            kernel.makeReady(task);
        }
    }

    record Acquire(Lock lock) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.advance();
            lock.acquire(task);
        }
    }

    record Release(Lock lock) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.advance();
            lock.release(kernel);
        }
    }

    record Send(Channel channel) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            channel.takeFrom(task, kernel);
        }
    }

    record Receive(Channel channel) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            channel.giveTo(task, kernel);
        }
    }

    record Access(Disk disk) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.advance();
            kernel.suspend(task, disk.seek(task.register % 128, kernel.clock));
        }
    }

    record Spawn(Instruction... program) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.advance();
            kernel.start(task.priority, program);
        }
    }

    record Repeat(int times, Instruction... body) implements Instruction {
        @Override
        public void run(Task task, Kernel kernel) {
            task.advance();
            task.enter(body, times);
        }
    }

    // ==== Policies

    /** Holds the ready tasks, and decides which one runs next and for how long. */
    interface Policy {
        void admit(Task task);

        /** Removes the task that is to run, or returns null. */
        Task nextTask();

        default int sliceFor(Task task) {
            return 6;
        }
    }

    static final class RoundRobin implements Policy {
        private final Queue<Task> queue = new ArrayDeque<>();

        @Override
        public void admit(Task task) {
            queue.add(task);
        }

        @Override
        public Task nextTask() {
            return queue.poll();
        }
    }

    /** Always prefers the more urgent task, and makes up for it with longer slices for the others. */
    static final class StrictPriority implements Policy {
        private final List<Queue<Task>> levels = Stream.<Queue<Task>>generate(ArrayDeque::new).limit(4).toList();

        @Override
        public void admit(Task task) {
            levels.get(task.priority - 1).add(task);
        }

        @Override
        public Task nextTask() {
            for (Queue<Task> level : levels) {
                if (!level.isEmpty()) return level.remove();
            }
            return null;
        }

        @Override
        public int sliceFor(Task task) {
            return task.priority * 3;
        }
    }

    /** Prefers the task that has been charged least. */
    static final class FairShare implements Policy {
        private final BinaryHeap<Task> heap = new BinaryHeap<>((a, b) -> a.charge() < b.charge());

        @Override
        public void admit(Task task) {
            heap.add(task);
        }

        @Override
        public Task nextTask() {
            return heap.isEmpty() ? null : heap.removeFirst();
        }
    }

    // ==== The kernel

    static final class Core {
        int idleTicks;
        int switches;
        private Task task;
        private int sliceLeft;

        void tick(Kernel kernel) {
            if (task == null) dispatch(kernel);
            if (task == null) idleTicks++;
            else run(kernel);
        }

        private void dispatch(Kernel kernel) {
            task = kernel.policy.nextTask();
            if (task == null) return;
            task.dispatch(kernel.clock);
            sliceLeft = kernel.policy.sliceFor(task);
            switches++;
        }

        private void run(Kernel kernel) {
            task.step(kernel);
            sliceLeft--;
            if (task.isRunning() && sliceLeft == 0) kernel.makeReady(task);
            if (!task.isRunning()) task = null;
        }
    }

    static final class Kernel {
        final Policy policy;
        int clock;
        private final Core[] cores = {new Core(), new Core(), new Core(), new Core()};
        private final BinaryHeap<Alarm> alarms = new BinaryHeap<>(Alarm::ringsBefore);
        private final List<Task> retired = new ArrayList<>();
        private int started;

        Kernel(Policy policy) {
            this.policy = policy;
        }

        void start(int priority, Instruction... program) {
            started++;
            var task = new Task(started, priority);
            task.enter(program, 1);
            makeReady(task);
        }

        void makeReady(Task task) {
            task.becomeReady(clock);
            policy.admit(task);
        }

        void suspend(Task task, int until) {
            task.block();
            alarms.add(new Alarm(until, task));
        }

        void retire(Task task) {
            task.state = State.FINISHED;
            retired.add(task);
        }

        private boolean isAlarmDue() {
            return !alarms.isEmpty() && alarms.first().time() <= clock;
        }

        private void tick() {
            clock++;
            while (isAlarmDue()) makeReady(alarms.removeFirst().task());
            for (Core each : cores) each.tick(this);
        }

        void run() {
            while (retired.size() < started) tick();
        }

        int[] statistics() {
            return new int[] {
                clock,
                Arrays.stream(cores).mapToInt(each -> each.switches).sum(),
                Arrays.stream(cores).mapToInt(each -> each.idleTicks).sum(),
                retired.stream().mapToInt(each -> each.ticksWaited).sum(),
                Checksum.of(retired.stream().mapToInt(each -> each.register)),
            };
        }
    }

    // ==== The mix of tasks

    /** A web service: clients send requests to workers, which share a cache and log to a disk, beside other jobs. */
    static final class Service {
        private final int rounds;
        private final Channel requests = new Channel(8);
        private final Channel records = new Channel(4);
        private final Lock cacheLock = new Lock();
        private final Disk disk = new Disk();

        Service(int rounds) {
            this.rounds = rounds;
        }

        private Instruction client(int number) {
            var update = new Update(register -> (register * 17 + number) % 10007);
            return new Repeat(rounds, update, new Send(requests), new Sleep(20 + number * 3));
        }

        private Instruction worker() {
            Instruction[] request = {
                new Receive(requests),
                new Compute(4),
                new Acquire(cacheLock),
                new Update(register -> register / 2 + 1),
                new Release(cacheLock),
            };
            return new Repeat(rounds / 2, new Repeat(4, request), new Send(records));
        }

        private Instruction logger() {
            return new Repeat(rounds * 3 / 2, new Receive(records), new Access(disk));
        }

        private Instruction batchJob() {
            return new Repeat(rounds, new Compute(9), new Yield());
        }

        private Instruction housekeeper() {
            var sweep = new Spawn(new Acquire(cacheLock), new Compute(3), new Release(cacheLock), new Access(disk));
            return new Repeat(rounds / 2, sweep, new Sleep(90));
        }

        /** The counts match, so that all that is sent is received and every task ends. */
        void startIn(Kernel kernel) {
            for (int number = 1; number <= 12; number++) kernel.start(2, client(number));
            for (int count = 0; count < 6; count++) kernel.start(1, worker());
            for (int count = 0; count < 2; count++) kernel.start(3, logger());
            for (int count = 0; count < 3; count++) kernel.start(4, batchJob());
            kernel.start(3, housekeeper());
        }
    }

    static int simulate(Policy policy, int rounds) {
        var kernel = new Kernel(policy);
        new Service(rounds).startIn(kernel);
        kernel.run();
        return Checksum.of(kernel.statistics());
    }

    static long[] workload(int rounds) {
        return Stream.of(new RoundRobin(), new StrictPriority(), new FairShare())
                .mapToLong(policy -> simulate(policy, rounds))
                .toArray();
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Scheduler::workload, 700, 10208, 966296, 417708);
    }
}
