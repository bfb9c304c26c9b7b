// Package bench measures the speed claims. Run it with scripts/bench, which holds
// the results against their targets; docs/performance.md gives the method.
package bench
