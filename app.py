"""The dashboard's entry point, and its Start page: what is this, and which job is mine?"""

from pages.components.shared import frame
from pages.components.start import recent, welcome

current = frame.navigation()
if current.url_path:
    current.run()
else:
    with frame.page("Start"):
        welcome.welcome()
        recent.show()
        welcome.jobs()
