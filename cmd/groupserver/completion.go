package main

import (
	"slices"

	"github.com/spf13/cobra"
)

const completionName = "completion"

// addCompletion adds cobra's own command, which by itself answers an unknown shell with help and
// status 0. It keeps the output that root has now.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() == completionName {
			shells := slices.Clone(cmd.Commands())
			cmd.RemoveCommand(shells...)
			family(cmd, shells...).Args = nil
		}
	}
}

// completeWith has shells offer these values for a flag, and no file names.
func completeWith(cmd *cobra.Command, flag string, values ...string) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err)
	}
}
