// Package describe explains the standard variables and instant commands.
package describe

// Variable returns a short description of a variable, or "" if it is not standard.
func Variable(string) string { return "" }

// Command returns a short description of an instant command, or "" if it is not standard.
func Command(string) string { return "" }
