"""What a page or a report says about a result, as blocks of HTML and figures."""
