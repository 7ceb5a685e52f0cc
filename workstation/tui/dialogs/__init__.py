"""Questions, menus and forms that open over a screen."""
