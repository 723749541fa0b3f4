// A Gillespie simulator of the paper's model, for species 1, 2, 3 on the sites 0, 1, 2.
// Usage: gillespie RUNS P T > samples.csv
#include <cstdio>
#include <cstdlib>
#include <iterator>
#include <map>
#include <random>
#include <utility>

int main(int argc, char** argv) {
    if (argc != 4) return std::fputs("usage: gillespie RUNS P T\n", stderr), 2;
    const long runs = std::atol(argv[1]);
    const double p = std::atof(argv[2]), t = std::atof(argv[3]);
    std::mt19937_64 random(1);
    std::exponential_distribution<> wait(3.0);  // three clocks of rate 1
    std::uniform_int_distribution<> particle(0, 2);
    std::bernoulli_distribution rightwards(p);

    std::puts("x1,s1,x2,s2,x3,s3");
    for (long run = 0; run < runs; ++run) {
        std::map<long, int> sites{{0, 1}, {1, 2}, {2, 3}};
        for (double now = wait(random); now <= t; now += wait(random)) {
            const auto chosen = std::next(sites.begin(), particle(random));
            long x = chosen->first;
            int label = chosen->second;
            if (rightwards(random)) {  // to the nearest lower label, which then does the same
                sites.erase(x);
                while (label)
                    if (int& there = sites[++x]; there < label) std::swap(there, label);
            } else if (sites[x - 1] < label) {  // past a hole or a lower label
                std::swap(sites[x - 1], sites[x]);
                if (!sites[x]) sites.erase(x);
            }
        }
        const char* separator = "";
        for (auto [x, label] : sites)
            std::printf("%s%ld,%d", std::exchange(separator, ","), x, label);
        std::puts("");
    }
}
