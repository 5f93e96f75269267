// Package sorting sorts with one copy of the code. The slices package compiles
// its sort anew for each element type, at about 20 KB a time.
package sorting

import (
	"iter"
	"slices"
	"sort"
)

// By sorts a list in place, keeping equal elements as they were.
func By[T any](list []T, compare func(a, b T) int) {
	sort.SliceStable(list, func(i, j int) bool { return compare(list[i], list[j]) < 0 })
}

// Sorted collects and sorts a sequence.
func Sorted[T any](items iter.Seq[T], compare func(a, b T) int) []T {
	list := slices.Collect(items)
	By(list, compare)
	return list
}
