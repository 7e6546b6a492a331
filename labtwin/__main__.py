import sys

from labtwin import _refuse_namesakes
from labtwin.cli import main

if __name__ == "__main__":
    try:
        if sys.argv[1:2] in (["dashboard"], ["demo"], ["report"]):
            _refuse_namesakes("dashboards")
    except ImportError as error:
        sys.exit(str(error))
    main()
