from dsw_core.ui import navigation
from dsw_core.ui.help import reader

navigation.header("Help", "How do I use it, and how does it work?")
reader.show()
