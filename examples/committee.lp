\ Pick a committee of most merit. Some members will not serve together, and fees are capped.
Maximize
 merit: 9 law + 7 tax + 8 audit + 4 press + 6 labour + 5 trade + 7 science + 3 arts + 6 health
        + 5 housing
Subject To
 rivals1: law + tax + audit <= 1
 rivals2: press + labour <= 1
 rivals3: labour + trade + housing <= 1
 rivals4: science + arts <= 1
 rivals5: law + science <= 1
 rivals6: audit + health <= 1
 fees: 6 law + 4 tax + 5 audit + 2 press + 4 labour + 3 trade + 5 science + 1 arts + 4 health
       + 2 housing <= 16
Binary
 law tax audit press labour trade science arts health housing
End
