// Package backup copies a running group's state, and makes the data directories of a new group from
// such a copy or from one surviving replica. docs/backup.md has the procedure.
//
// A backup is a directory laid out like a replica's: one voted snapshot, taken after the backup
// began, and the files that it lists. Both ways, every file is checked against that list, and the state
// against the digest that was voted. Neither a backup nor a survivor is changed by a restore.
package backup
