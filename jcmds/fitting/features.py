"""Where pickles from version 0.1 look for `Feature`."""

from jcmds.inputs.features import Feature as Feature
