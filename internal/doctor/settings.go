package doctor

import (
	"errors"
	"os"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/origin"
	"github.com/groupserver/groupserver/internal/token"
)

// examineSettings asks the code that serve runs whether it would start. It reports only faults.
func (fs *findings) examineSettings(c Config) {
	refuse := func(err error, flag string) {
		if err != nil {
			fs.add(Failed, checkSettings, "serve would refuse to start: %v", err).mend("Correct %s.", flag)
		}
	}
	if c.Listen != "" || c.ListenUDP != "" {
		_, err := origin.Parse(c.Origins)
		refuse(err, "--allow-origin")
		if c.JWKS != "" {
			refuse(token.CheckProvider(token.Config{JWKS: c.JWKS, Issuer: c.Issuer, Audience: c.Audience}), "--jwks")
		}
	}
	if err := checkData(c); errors.Is(err, disk.ErrDamaged) {
		fs.add(Warning, checkSettings, "in %s: %v", c.Dir, err).
			mend("The replica will set its files aside and refill from the others. Make sure that a majority of them is sound.")
	} else {
		refuse(err, "--data or --name")
	}
}

// checkData passes over what is no directory yet: opening would make it, and examineDisk says if that cannot be done.
func checkData(c Config) error {
	if info, _ := os.Stat(c.Dir); info == nil || !info.IsDir() || c.Name == "" {
		return nil
	}
	files, err := c.openDir(c.Dir)
	if err != nil {
		return err
	}
	return datadir.Check(files, c.Name)
}
