// Package wal is a replica's log: opaque entries, numbered from 1, in checksummed
// segment files. docs/storage.md has the formats.
//
// Synced entries survive a crash or a power loss at any step. Unsynced ones survive
// as a prefix or not at all, and what Open or TruncateAfter dropped never returns.
//
// Damage does not pass for a torn write (rule 13). The manifest names the first and
// last segment, so none can go missing. Each segment must reach the next one's start.
// The last must reach the note in its own head, which is written after each sync and
// rides to the disk with the next. So only the last batch before a power loss is
// without a witness.
package wal
