// Package english words the counts in messages and pages.
package english

import "fmt"

// Count returns "1 report" or "2 reports".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
