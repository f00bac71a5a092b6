#include <cstdio>
void audit() { std::puts("audit"); }
