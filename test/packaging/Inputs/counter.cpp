#include "counter.h"

atomic int count;

int bump() { return ++count; }
