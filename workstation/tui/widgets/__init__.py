"""The parts of the editor's screen. They draw its state with Textual's Line API, and so never read markup."""
