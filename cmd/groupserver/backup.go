package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/backup"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/secret"
)

const mebibyte = 1 << 20

func backupCommand() *cobra.Command {
	var (
		entries    []string
		secretFile string
		group      backup.Group
	)
	cmd := &cobra.Command{
		Use:   "backup DIR --peers NAME=HOST:PORT,...",
		Short: "Copy a running group's state into a directory",
		Long: `Copy a running group's state into a new directory, and check it. The copy has all
that was answered before the command began. It comes from the first of the replicas
that can give it. An interrupted backup is taken up by the same command.`,
		Example: `  groupserver backup /backups/monday --peers a=10.0.0.1:7401,b=10.0.0.2:7401,c=10.0.0.3:7401 --secret-file group.secret`,
		Args:    takes(1, 1),
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := require(cmd, "peers"); err != nil {
				return err
			}
			peers, err := (&networkFlags{insecure: true}).parsePeers(entries) // It listens on nothing.
			for _, peer := range peers {
				group.Addrs = append(group.Addrs, peer.Addr)
			}
			return err
		},
		RunE: work(func(cmd *cobra.Command, args []string) (err error) {
			if group.Keys, err = secret.Watch(secretFile, nil); err != nil {
				return err
			}
			defer group.Keys.Close()
			summary, err := backup.Take(cmd.Context(), group, args[0], showProgress(cmd.ErrOrStderr()))
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "Backed up and checked %s.\n", describeState(summary))
			}
			return err
		}),
	}
	registerPeers(cmd, &entries)
	cmd.Flags().StringVar(&secretFile, secretFileFlag, "", "the group's secret is in `FILE`")
	return cmd
}

func restoreCommand() *cobra.Command {
	var (
		name, dir string
		survivor  bool
	)
	cmd := &cobra.Command{
		Use:   "restore BACKUP --name NAME --data DIR",
		Short: "Make a new group's data directory from a backup",
		Long: `Make the data directory of one replica of a new group. Restore the same backup for
each of its replicas, and then start them as you would a new group. Whatever the old
group did after the backup is lost, and its clients' sessions cannot be resumed.`,
		Example: `  groupserver restore /backups/monday --name a --data /var/lib/groupserver

  groupserver restore --survivor /mnt/old-b --name a --data /var/lib/groupserver`,
		Args: takes(1, 1),
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := require(cmd, "name", "data"); err != nil {
				return err
			}
			return roster.ValidateName(name)
		},
		RunE: work(func(cmd *cobra.Command, args []string) error {
			source := backup.Source{Dir: args[0], Survivor: survivor}
			summary, err := backup.Restore(cmd.Context(), source, name, dir, showProgress(cmd.ErrOrStderr()))
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "Restored and checked %s.\nDo the same for the other replicas, and start them all with 'groupserver serve'.\n",
					describeState(summary))
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&name, "name", "", "the new replica's `NAME`")
	cmd.Flags().StringVar(&dir, "data", "", "its data `DIR`, which must be empty")
	cmd.Flags().BoolVar(&survivor, "survivor", false, "BACKUP is the data directory of a stopped replica, whose group has lost its majority for good")
	return cmd
}

func describeState(s backup.Summary) string {
	return fmt.Sprintf("%.1f MiB: the group as of %s, view %d, position %d", float64(s.Bytes)/mebibyte, s.Time.Format(time.RFC3339), s.View, s.Pos)
}

// showProgress writes a line each second, so a quick copy writes none.
func showProgress(out io.Writer) backup.Progress {
	last := time.Now()
	return func(done, total int64) {
		if time.Since(last) >= time.Second && total > 0 {
			last = time.Now()
			fmt.Fprintf(out, "%3d%%  %d of %d MiB\n", 100*done/total, done/mebibyte, total/mebibyte)
		}
	}
}
