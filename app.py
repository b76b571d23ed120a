"""The dashboard's entry point, and its Start page: what is this, and can I see it work?"""

from pages.components.shared import frame
from pages.components.start import welcome

current = frame.navigation()
if current.url_path:
    current.run()
else:
    with frame.page("Start"):
        welcome.welcome()
        welcome.examples()
        welcome.steps()
