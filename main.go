// Nut reads UPSes, serves them on the network and shuts computers down before
// the battery dies. It stands in for each of Network UPS Tools' programs.
package main

import (
	"os"

	"nut/cmd"
)

func main() { os.Exit(cmd.Main(os.Args, os.Stdin, os.Stdout, os.Stderr)) }
